# Finds what the build needs. It sets `python` to the interpreter that the commands will run on.

macro(require name)
    find_package(${name} ${ARGN})
    string(TOUPPER ${name} capitals)
    if(NOT ${name}_FOUND AND NOT ${capitals}_FOUND)
        # The version asked for, if any, is the first argument.
        string(REGEX MATCH "^[0-9.]+" oldest "${ARGN}")
        string(STRIP "${name} ${oldest}" wanted)
        fail_for_lack_of("${wanted}")
    endif()
endmacro()

function(fail_for_lack_of name)
    message(FATAL_ERROR "${name} was not found, or is too old. scripts/packages.txt lists all "
        "that is needed. With apt or conda, run in the source folder:\n"
        "  scripts/install-needs run")
endfunction()

# Sets `result` to what `python` prints. Further arguments are the code's sys.argv[1:].
function(ask_python result code)
    execute_process(COMMAND ${python} -c "${code}" ${ARGN} RESULT_VARIABLE failed
        OUTPUT_VARIABLE answer ERROR_VARIABLE complaint OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(failed)
        message(FATAL_ERROR "${python} will not do; name a Python of 3.10 or later that imports "
            "GNU Radio with -DPYTHON_EXECUTABLE. It said: ${failed}\n ${complaint}")
    endif()
    set(${result} "${answer}" PARENT_SCOPE)
endfunction()

if(SKBUILD)
    # pip hides the system's packages, and so GNU Radio, from an isolated build.
    if("$ENV{PYTHONPATH}" MATCHES "pip-build-env")
        unset(ENV{PYTHONPATH})
    endif()
    # The Python that makes the wheel is only the first choice; wheel_needs.py has checked that the
    # one found is of the same version.
    set(first_choice ${Python_EXECUTABLE})
    foreach(hint PYTHON_EXECUTABLE PYTHON_INCLUDE_DIR PYTHON_LIBRARY)
        unset(${hint} CACHE)
    endforeach()
endif()

# The first python3 on PATH is often not the one that GNU Radio was built for.
if(NOT PYTHON_EXECUTABLE)
    execute_process(COMMAND bash ${PROJECT_SOURCE_DIR}/scripts/find-python ${first_choice}
        OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE failed)
    if(failed)
        fail_for_lack_of("A python3 that imports GNU Radio (-DPYTHON_EXECUTABLE names one)")
    endif()
    set(PYTHON_EXECUTABLE ${found} CACHE FILEPATH "The Python that imports GNU Radio")
endif()
# GNU Radio's CMake files overwrite PYTHON_EXECUTABLE.
set(python ${PYTHON_EXECUTABLE})

ask_python(facts [[
import sys
if sys.version_info < (3, 10):
    sys.exit("it is Python %d.%d" % sys.version_info[:2])
from gnuradio import gr
print(sys.executable, gr.prefix(), gr.prefs().get_string("grc", "global_blocks_path", ""), sep=";")
]])
list(POP_FRONT facts python gnuradio_prefix grc_blocks_path)

# What lies beside GNU Radio, as in a conda environment, goes before the system's.
if(NOT gnuradio_prefix STREQUAL "/usr")
    list(APPEND CMAKE_PREFIX_PATH ${gnuradio_prefix})
endif()

require(Gnuradio 3.10.1 COMPONENTS blocks fec fft filter HINTS ${gnuradio_prefix})
if(Gnuradio_VERSION VERSION_LESS 3.10.5.1)
    message(WARNING "USRPs need GNU Radio 3.10.5.1 or later, and this is ${Gnuradio_VERSION}. "
        "beamlink will refuse to open them.")
endif()
require(hwy 1.0)
require(ZLIB)
require(PkgConfig)
pkg_check_modules(fftw3f IMPORTED_TARGET fftw3f)
if(NOT fftw3f_FOUND)
    fail_for_lack_of(FFTW)
endif()
pkg_check_modules(uhd IMPORTED_TARGET uhd>=4.1)
find_library(gnuradio_uhd_library gnuradio-uhd HINTS ${gnuradio_prefix}/lib)

# The bindings work only with a pybind11 like the one that built GNU Radio's, so that version is
# taken before any other, such as pip's.
execute_process(COMMAND ${gnuradio_prefix}/bin/gnuradio-config-info --pybind
    OUTPUT_VARIABLE gnuradio_pybind11 OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
string(REGEX MATCH "^[0-9]+\\.[0-9]+" gnuradio_pybind11 "${gnuradio_pybind11}")
if(gnuradio_pybind11)
    find_package(pybind11 ${gnuradio_pybind11}.0...${gnuradio_pybind11}.99 CONFIG QUIET)
endif()
if(NOT pybind11_FOUND)
    require(pybind11 CONFIG)
    if(gnuradio_pybind11)
        message(WARNING "GNU Radio was built with pybind11 ${gnuradio_pybind11}, but only "
            "${pybind11_VERSION} was found. `beamlink doctor` will tell whether the two agree.")
    endif()
endif()

# They must also keep their types under the same key as GNU Radio's. conda-forge's GNU Radio takes
# the compiler out of that key, with definitions in the macros that gr-modtool's modules call.
file(READ ${Gnuradio_DIR}/GrPybind.cmake macros)
string(REGEX MATCHALL "PYBIND11_[A-Z_]+=\"[^\"]*\"" key_definitions "${macros}")
list(REMOVE_DUPLICATES key_definitions)

function(add_bindings name)
    pybind11_add_module(${name} NO_EXTRAS ${ARGN})
    target_compile_definitions(${name} PRIVATE ${key_definitions})
    # Glue gains nothing from more, and takes much longer to build.
    target_compile_options(${name} PRIVATE $<$<CONFIG:Release>:-O1>)
endfunction()
