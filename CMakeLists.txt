cmake_minimum_required(VERSION 3.19)
project(gr-beamlink VERSION 0.2.0 LANGUAGES C CXX)

option(BEAMLINK_WERROR "Treat compiler warnings as errors" $ENV{BEAMLINK_WERROR})
option(BEAMLINK_DEB "Lay the files out for a Debian package, which cpack then makes" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra $<$<BOOL:${BEAMLINK_WERROR}>:-Werror>)

include(cmake/dependencies.cmake)
include(cmake/layout.cmake)

# GNU Radio's and pybind11's headers take longer to compile than the files that include them.
set(CMAKE_UNITY_BUILD_BATCH_SIZE 5)

add_subdirectory(lib)
add_subdirectory(python/beamlink)
add_subdirectory(apps)
if(uhd_FOUND AND gnuradio_uhd_library)
    add_subdirectory(usrp_control)
else()
    message(STATUS "gr-uhd or the headers of UHD 4.1 or later are missing, so USRPs are left out")
endif()
if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux")
    message(STATUS "The software USRP needs Linux, so it is left out")
elseif(uhd_FOUND)
    add_subdirectory(soft_usrp)
endif()

install(DIRECTORY grc/ DESTINATION ${blocks_dir})
install(DIRECTORY examples/ DESTINATION ${examples_dir}
    PATTERN __pycache__ EXCLUDE PATTERN .pytest_cache EXCLUDE)

if(BEAMLINK_DEB)
    include(cmake/deb/package.cmake)
elseif(NOT SKBUILD)
    # Last, as it lists all that was installed before it.
    include(cmake/uninstall_target.cmake)
endif()
