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

find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fec)

add_library(gnuradio-beamlink SHARED ${block_sources})
target_include_directories(gnuradio-beamlink
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    PRIVATE .)
target_link_libraries(gnuradio-beamlink
    PUBLIC gnuradio::gnuradio-runtime
    PRIVATE beamlink-kernels gnuradio::gnuradio-fec gnuradio::gnuradio-fft)
set_target_properties(gnuradio-beamlink PROPERTIES
    VERSION ${PROJECT_VERSION}
    SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})

add_subdirectory(radio)

install(TARGETS gnuradio-beamlink LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR})
install(DIRECTORY ../include/gnuradio DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
