# Debian's Python looks in /usr/local/lib/python3.N/dist-packages; others in site-packages.
execute_process(COMMAND ${PYTHON_EXECUTABLE} -c [[
import os, site, sys
prefix = os.path.join(sys.argv[1], "lib")
searched = [p for p in site.getsitepackages() if p.startswith(prefix + os.sep)]
usual = os.path.join(prefix, "python%d.%d" % sys.version_info[:2], "site-packages")
print(os.path.relpath((searched or [usual])[0], sys.argv[1]), end="")
]] ${CMAKE_INSTALL_PREFIX} OUTPUT_VARIABLE site_packages)
set(BEAMLINK_PYTHON_DIR ${site_packages} CACHE STRING "Python packages, relative to the prefix")
set(package_dir ${BEAMLINK_PYTHON_DIR}/gnuradio/beamlink)

file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(_native NO_EXTRAS ${binding_sources})
target_include_directories(_native PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(_native PRIVATE gnuradio-beamlink)
target_compile_definitions(_native PRIVATE BEAMLINK_VERSION="${PROJECT_VERSION}")
# Glue gains nothing from more, and takes much longer to build.
target_compile_options(_native PRIVATE -O1)

# The module finds its library from where it lies, so any prefix works with no ldconfig.
file(RELATIVE_PATH to_library ${CMAKE_INSTALL_PREFIX}/${package_dir} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(_native PROPERTIES INSTALL_RPATH "$ORIGIN/${to_library}")

install(TARGETS _native DESTINATION ${package_dir})
install(DIRECTORY ./ DESTINATION ${package_dir}
    FILES_MATCHING PATTERN *.py PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
