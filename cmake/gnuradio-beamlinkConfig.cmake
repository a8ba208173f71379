# find_package(gnuradio-beamlink) gives the target gnuradio::gnuradio-beamlink.
include(CMakeFindDependencyMacro)
find_dependency(Gnuradio 3.10)
include("${CMAKE_CURRENT_LIST_DIR}/gnuradio-beamlinkTargets.cmake")
