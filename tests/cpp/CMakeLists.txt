# The C++ tests, as a project of their own, since they build the sources with other flags.
cmake_minimum_required(VERSION 3.18)
project(beamlink-tests LANGUAGES C CXX)

set(BEAMLINK_SANITIZE "address,undefined,float-cast-overflow"
    CACHE STRING "What -fsanitize gets; empty for none")
option(BEAMLINK_BLOCKS "Test the blocks too, which needs GNU Radio" ON)
option(BEAMLINK_FUZZ "Build the libFuzzer programs, which needs Clang" OFF)
option(BEAMLINK_WERROR "Treat compiler warnings as errors" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
add_compile_options(-Wall -Wextra $<$<BOOL:${BEAMLINK_WERROR}>:-Werror> -g1)
add_compile_definitions(_GLIBCXX_ASSERTIONS DOCTEST_CONFIG_SUPER_FAST_ASSERTS)
if(BEAMLINK_SANITIZE)
    add_compile_options(-fsanitize=${BEAMLINK_SANITIZE} -fno-sanitize-recover=all)
    add_link_options(-fsanitize=${BEAMLINK_SANITIZE})
endif()
if(BEAMLINK_FUZZ)
    add_compile_options(-O1 -fsanitize=fuzzer-no-link -fprofile-instr-generate -fcoverage-mapping)
    add_link_options(-fprofile-instr-generate)
endif()

find_package(doctest 2.4 REQUIRED)
find_package(hwy 1.0 REQUIRED)
find_package(ZLIB REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(fftw3f REQUIRED IMPORTED_TARGET fftw3f)
enable_testing()

get_filename_component(lib ../../lib ABSOLUTE)
include(${lib}/sources.cmake)

add_library(kernels STATIC ${kernel_sources})
target_include_directories(kernels PUBLIC . ${lib} ${lib}/../include)
target_link_libraries(kernels PUBLIC hwy::hwy PkgConfig::fftw3f ZLIB::ZLIB)
# As in lib/CMakeLists.txt.
target_compile_definitions(kernels PRIVATE
    HWY_COMPILE_ALL_ATTAINABLE
    HWY_BROKEN_EMU128=1
    "HWY_DISABLED_TARGETS=~(HWY_AVX3|HWY_AVX2|HWY_NEON|HWY_SCALAR)")
target_compile_options(kernels PRIVATE
    -O1 -ffp-contract=off -fno-math-errno -fno-trapping-math
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)

# These unroll so much that a check of each pointer and scope would take most of the build's time.
# The address sanitizer still checks every access against its allocation.
if(BEAMLINK_SANITIZE MATCHES "address,undefined" AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    set(unrolled phy/equaliser channel/noise studies/block_errors studies/line_methods)
    list(TRANSFORM unrolled REPLACE ".+" "${lib}/kernels/\\0.cc")
    set_source_files_properties(${unrolled} PROPERTIES COMPILE_OPTIONS
        "-fno-sanitize=null,alignment,object-size,pointer-overflow,vptr;-fno-sanitize-address-use-after-scope")
endif()

add_library(test_main OBJECT main.cc)
target_link_libraries(test_main PUBLIC doctest::doctest)

# These need no GNU Radio, so they can be cross-compiled.
file(GLOB kernel_tests CONFIGURE_DEPENDS kernels/*.cc)
add_executable(test_kernels ${kernel_tests})
target_link_libraries(test_kernels PRIVATE test_main kernels)
add_test(NAME kernels COMMAND test_kernels)

if(NOT BEAMLINK_BLOCKS)
    return()
endif()

find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fec fft filter)
add_library(blocks STATIC ${block_sources} ../fuzz/commands.cc ../fuzz/frames.cc)
target_link_libraries(blocks PUBLIC kernels
    gnuradio::gnuradio-runtime gnuradio::gnuradio-fec gnuradio::gnuradio-fft
    gnuradio::gnuradio-filter)

set_target_properties(blocks PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 6)

file(GLOB block_tests CONFIGURE_DEPENDS blocks/*.cc)
add_executable(test_blocks ${block_tests})
target_link_libraries(test_blocks PRIVATE test_main blocks)
add_test(NAME blocks COMMAND test_blocks)

if(BEAMLINK_FUZZ)
    foreach(harness fuzz_commands fuzz_frames)
        add_executable(${harness} ../fuzz/libfuzzer.cc)
        target_compile_definitions(${harness} PRIVATE HARNESS=${harness})
        target_link_libraries(${harness} PRIVATE blocks -fsanitize=fuzzer)
    endforeach()
endif()
