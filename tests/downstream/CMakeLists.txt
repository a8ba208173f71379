# Another module, which knows gr-beamlink only as it is installed. test_install.py builds it.
cmake_minimum_required(VERSION 3.19)
project(downstream LANGUAGES CXX)

find_package(gnuradio-beamlink 0.1 REQUIRED)
find_package(Gnuradio REQUIRED COMPONENTS blocks)

add_library(gnuradio-downstream SHARED steered_path.cc)
target_link_libraries(gnuradio-downstream PUBLIC gnuradio::gnuradio-beamlink)

# No public header may lean on one that is not installed.
get_target_property(includes gnuradio::gnuradio-beamlink INTERFACE_INCLUDE_DIRECTORIES)
file(GLOB headers ${includes}/gnuradio/beamlink/*.h)
foreach(header IN LISTS headers)
    target_compile_options(gnuradio-downstream PRIVATE "SHELL:-include \"${header}\"")
endforeach()

add_executable(downstream main.cc)
target_link_libraries(downstream PRIVATE gnuradio-downstream gnuradio::gnuradio-blocks)
