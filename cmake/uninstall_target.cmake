# Each installation gets a script that removes it, which outlives the build tree.
# The target `uninstall` runs that of the last one.

set(uninstall_dir ${data_dir}/gr-beamlink)
way_between(to_prefix ${uninstall_dir} .)
install(CODE "
    set(template [[${CMAKE_CURRENT_LIST_DIR}/uninstall.cmake.in]])
    set(script [[${PROJECT_BINARY_DIR}/uninstall.cmake]])
    set(to_prefix [[${to_prefix}]])
    set(program_dir [[${program_dir}]])")
install(CODE [[
    get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}/" ABSOLUTE)
    set(files "")
    foreach(file IN LISTS CMAKE_INSTALL_MANIFEST_FILES)
        get_filename_component(file "${file}" ABSOLUTE)
        file(RELATIVE_PATH file "${prefix}" "${file}")
        string(APPEND files "\n    \"${file}\"")
    endforeach()
    configure_file("${template}" "${script}" @ONLY)]])
install(FILES ${PROJECT_BINARY_DIR}/uninstall.cmake DESTINATION ${uninstall_dir})
install(CODE [[
    get_filename_component(command "${program_dir}/beamlink" ABSOLUTE BASE_DIR "${prefix}")
    message(STATUS "To check that Python and GRC find it all, run: ${command} doctor")]])

add_custom_target(uninstall VERBATIM
    COMMAND ${CMAKE_COMMAND} -P ${CMAKE_CURRENT_LIST_DIR}/uninstall_last.cmake)
