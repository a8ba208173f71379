include(sources.cmake)

add_library(beamlink-kernels OBJECT ${kernel_sources})
target_include_directories(beamlink-kernels PRIVATE . ../include)
target_link_libraries(beamlink-kernels PRIVATE hwy::hwy PkgConfig::fftw3f ZLIB::ZLIB)
# These leave AVX-512, AVX2, NEON and the plain form. Highway's other targets only add build time.
target_compile_definitions(beamlink-kernels PRIVATE
    HWY_COMPILE_ALL_ATTAINABLE
    HWY_BROKEN_EMU128=1
    "HWY_DISABLED_TARGETS=~(HWY_AVX3|HWY_AVX2|HWY_NEON|HWY_SCALAR)")
# A fused multiply-add in one copy of a loop and not in another would make a sample's value
# depend on where it lies in a buffer.
target_compile_options(beamlink-kernels PRIVATE
    -ffp-contract=off -fno-math-errno -fno-trapping-math
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)

add_library(gnuradio-beamlink SHARED ${block_sources})
target_include_directories(gnuradio-beamlink
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    PRIVATE .)
target_link_libraries(gnuradio-beamlink
    PUBLIC gnuradio::gnuradio-runtime
    PRIVATE beamlink-kernels gnuradio::gnuradio-fec gnuradio::gnuradio-fft gnuradio::gnuradio-filter)
target_compile_options(gnuradio-beamlink PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
target_compile_features(gnuradio-beamlink INTERFACE cxx_std_17)
set_target_properties(gnuradio-beamlink PROPERTIES
    UNITY_BUILD ON
    SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})

# A wheel can hold no links, and serves Python alone.
if(SKBUILD)
    install(TARGETS gnuradio-beamlink LIBRARY DESTINATION ${library_dir} NAMELINK_SKIP)
    return()
endif()

set_target_properties(gnuradio-beamlink PROPERTIES VERSION ${PROJECT_VERSION})
install(TARGETS gnuradio-beamlink EXPORT gnuradio-beamlinkTargets
    LIBRARY DESTINATION ${library_dir}
    INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY ../include/gnuradio DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})

include(CMakePackageConfigHelpers)
set(config_dir ${library_dir}/cmake/gnuradio-beamlink)
# A program that was written against one release keeps working with every later one.
write_basic_package_version_file(gnuradio-beamlinkConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(EXPORT gnuradio-beamlinkTargets NAMESPACE gnuradio:: DESTINATION ${config_dir})
install(FILES
    ../cmake/gnuradio-beamlinkConfig.cmake
    ${CMAKE_CURRENT_BINARY_DIR}/gnuradio-beamlinkConfigVersion.cmake
    DESTINATION ${config_dir})
