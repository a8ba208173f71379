add_bindings(_usrp_control bindings.cc usrp_control.cc)
target_include_directories(_usrp_control PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(_usrp_control
    PRIVATE gnuradio-beamlink ${gnuradio_uhd_library} PkgConfig::uhd)
set_target_properties(_usrp_control PROPERTIES UNITY_BUILD ON)

install_linked(_usrp_control ${package_dir})
