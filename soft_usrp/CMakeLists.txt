# UHD opens every file in a module folder, so the module has one to itself.
set(module_dir ${package_dir}/uhd_modules)

add_library(beamlink-soft-usrp SHARED
    air.cc
    chains.cc
    channel_image.cc
    device.cc
    models.cc
    options.cc
    radiation.cc
    receiver.cc
    shared_memory.cc
    steering.cc
    streamers.cc
    transmitter.cc
    transport.cc)
target_include_directories(beamlink-soft-usrp PUBLIC ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(beamlink-soft-usrp
    PUBLIC gnuradio-beamlink
    PRIVATE PkgConfig::uhd rt)
target_compile_options(beamlink-soft-usrp PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
set_target_properties(beamlink-soft-usrp PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 6)

add_bindings(_soft_usrp bindings.cc)
target_link_libraries(_soft_usrp PRIVATE beamlink-soft-usrp)
set_source_files_properties(device.cc PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O1>)

install_linked(beamlink-soft-usrp ${module_dir})
install_linked(_soft_usrp ${package_dir} ${module_dir})
