# Where each kind of file goes. Installed files find each other by relative paths, so an
# installation works at any prefix, and after a move, with no ldconfig.

if(BEAMLINK_DEB)
    set(CMAKE_INSTALL_PREFIX /usr CACHE PATH "A Debian package's prefix" FORCE)
endif()
include(GNUInstallDirs)

set(BEAMLINK_PYTHON_DIR "" CACHE STRING
    "Python packages, relative to the prefix; if empty, where Python looks")

if(SKBUILD)
    # pip alone knows where the commands will lie, so all the code stays inside the package.
    set(python_dir .)
    set(library_dir gnuradio/beamlink)
    set(program_dir ${SKBUILD_SCRIPTS_DIR})
    set(data_dir ${SKBUILD_DATA_DIR}/share)
else()
    set(python_dir ${BEAMLINK_PYTHON_DIR})
    if(NOT python_dir)
        # Debian's Python looks in /usr/local/lib/python3.N/dist-packages; others in site-packages.
        ask_python(python_dir [[
import os, site, sys
lib = os.path.join(sys.argv[1], "lib")
searched = [p for p in site.getsitepackages() if p.startswith(lib + os.sep)]
usual = os.path.join(lib, "python%d.%d" % sys.version_info[:2], "site-packages")
print(os.path.relpath((searched or [usual])[0], sys.argv[1]))
]] ${CMAKE_INSTALL_PREFIX})
    endif()
    set(library_dir ${CMAKE_INSTALL_LIBDIR})
    set(program_dir ${CMAKE_INSTALL_BINDIR})
    set(data_dir ${CMAKE_INSTALL_DATADIR})
endif()
set(package_dir ${python_dir}/gnuradio/beamlink)
set(blocks_dir ${data_dir}/gnuradio/grc/blocks)
set(examples_dir ${data_dir}/gnuradio/examples/beamlink)

# Sets `result` to the way from one installed folder to another.
function(way_between result from to)
    get_filename_component(from ${from} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
    get_filename_component(to ${to} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
    file(RELATIVE_PATH way ${from} ${to})
    set(${result} "${way}" PARENT_SCOPE)
endfunction()

# Installs a shared object that finds its libraries in library_dir and in any further folders.
function(install_linked target folder)
    set(origin "$ORIGIN")
    if(APPLE)
        set(origin @loader_path)
    endif()
    foreach(libraries ${library_dir} ${ARGN})
        way_between(way ${folder} ${libraries})
        set_property(TARGET ${target} APPEND PROPERTY INSTALL_RPATH "${origin}/${way}")
    endforeach()
    install(TARGETS ${target} LIBRARY DESTINATION ${folder})
endfunction()

# A GNU Radio outside the system's folders is found again where the build found it.
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)
