file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cc)
add_bindings(_native ${binding_sources})
target_include_directories(_native PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(_native PRIVATE gnuradio-beamlink gnuradio::gnuradio-fec)
target_compile_definitions(_native PRIVATE BEAMLINK_VERSION="${PROJECT_VERSION}")
set_target_properties(_native PROPERTIES UNITY_BUILD ON)

install_linked(_native ${package_dir})
install(DIRECTORY ./ DESTINATION ${package_dir}
    FILES_MATCHING PATTERN *.py PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
