# Run in a build tree, this removes what was last installed from it.
if(EXISTS ${CMAKE_CURRENT_BINARY_DIR}/install_manifest.txt)
    file(STRINGS ${CMAKE_CURRENT_BINARY_DIR}/install_manifest.txt script
        ENCODING UTF-8 REGEX "/uninstall\\.cmake$")
endif()
if(NOT script OR NOT EXISTS "$ENV{DESTDIR}${script}")
    message(FATAL_ERROR "Nothing from this build tree is installed")
endif()
include("$ENV{DESTDIR}${script}")
