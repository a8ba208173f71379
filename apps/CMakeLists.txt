if(SKBUILD)
    # In a wheel the package is wherever pip put it, and pip writes the line that names Python.
    set(to_python "")
    set(to_blocks ../share/gnuradio/grc/blocks)
    set(interpreter python)
else()
    way_between(to_python ${program_dir} ${python_dir})
    way_between(to_blocks ${program_dir} ${blocks_dir})
    set(interpreter ${python})
endif()

configure_file(beamlink.in beamlink @ONLY)
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/beamlink DESTINATION ${program_dir})
install(FILES completion.bash DESTINATION ${data_dir}/bash-completion/completions RENAME beamlink)

# GRC looks in no venv and in few prefixes. Anywhere else, commands of the same names as GNU
# Radio's start those with this installation in reach.
foreach(program grcc gnuradio-companion)
    configure_file(grc.in ${program} @ONLY)
    list(APPEND starters ${CMAKE_CURRENT_BINARY_DIR}/${program})
endforeach()

if(SKBUILD)
    # Not where pip would write over GNU Radio's own, as in a conda environment.
    execute_process(OUTPUT_VARIABLE pip_programs OUTPUT_STRIP_TRAILING_WHITESPACE
        COMMAND ${Python_EXECUTABLE} -c "import sysconfig; print(sysconfig.get_path('scripts'))")
    if(NOT pip_programs STREQUAL "${gnuradio_prefix}/bin")
        install(PROGRAMS ${starters} DESTINATION ${program_dir})
    endif()
else()
    # `cmake --install --prefix` may yet change the prefix, so this is decided at installation.
    string(REPLACE ":" ";" searched "${grc_blocks_path}")
    install(CODE "
        set(starters [[${starters}]])
        set(searched [[${searched}]])
        set(gnuradio_programs [[${gnuradio_prefix}/bin]])
        set(programs [[${program_dir}]])
        set(blocks [[${blocks_dir}]])")
    install(CODE [[
        get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}/" ABSOLUTE)
        get_filename_component(programs "${programs}" ABSOLUTE BASE_DIR "${prefix}")
        get_filename_component(blocks "${blocks}" ABSOLUTE BASE_DIR "${prefix}")
        get_filename_component(real_programs "${programs}" REALPATH)
        get_filename_component(gnuradio_programs "${gnuradio_programs}" REALPATH)
        list(FIND searched "${blocks}" place)
        if(place EQUAL -1 AND NOT real_programs STREQUAL gnuradio_programs)
            foreach(starter IN LISTS starters)
                get_filename_component(name "${starter}" NAME)
                set(replaceable YES)
                if(EXISTS "$ENV{DESTDIR}${programs}/${name}")
                    file(STRINGS "$ENV{DESTDIR}${programs}/${name}" replaceable REGEX gr-beamlink)
                endif()
                if(replaceable)
                    file(INSTALL "${starter}" DESTINATION "${programs}" TYPE PROGRAM)
                endif()
            endforeach()
        endif()]])
endif()
