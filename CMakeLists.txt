cmake_minimum_required(VERSION 3.18)
project(gr-beamlink VERSION 0.1.0 LANGUAGES C CXX)

option(BEAMLINK_WERROR "Treat compiler warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra $<$<BOOL:${BEAMLINK_WERROR}>:-Werror>)

include(GNUInstallDirs)

# The first python3 on PATH is often not the one that GNU Radio was built for.
if(NOT PYTHON_EXECUTABLE)
    execute_process(COMMAND ${PROJECT_SOURCE_DIR}/scripts/find-python
        OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE failed)
    if(failed)
        message(FATAL_ERROR "No python3 imports gnuradio.gr; name one with -DPYTHON_EXECUTABLE")
    endif()
    set(PYTHON_EXECUTABLE ${found} CACHE FILEPATH "The Python that imports GNU Radio")
endif()

find_package(Gnuradio 3.10 REQUIRED COMPONENTS fft)
# The bindings work only with the pybind11 that built GNU Radio's: the system's, not pip's.
find_package(pybind11 REQUIRED)
find_package(hwy 1.0 REQUIRED)
find_package(ZLIB REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(fftw3f REQUIRED IMPORTED_TARGET fftw3f)

add_subdirectory(lib)
add_subdirectory(python/beamlink)

pkg_check_modules(uhd IMPORTED_TARGET uhd>=4.0)
if(uhd_FOUND)
    add_subdirectory(soft_usrp)
else()
    message(STATUS "UHD's headers were not found, so the software USRP is left out")
endif()

configure_file(apps/beamlink.in beamlink @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/beamlink DESTINATION ${CMAKE_INSTALL_BINDIR})
install(DIRECTORY grc/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/examples/beamlink
    PATTERN __pycache__ EXCLUDE)
