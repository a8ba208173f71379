# The Debian package. scripts/build-deb makes it.

ask_python(minor "import sys; print(sys.version_info.minor)")
math(EXPR next_minor "${minor} + 1")
set(series ${Gnuradio_VERSION_MAJOR}.${Gnuradio_VERSION_MINOR})
math(EXPR next_patch "${Gnuradio_VERSION_PATCH} + 1")

# dpkg-shlibdeps adds the shared libraries to these.
set(depends
    "gnuradio (>= ${series}.${Gnuradio_VERSION_PATCH})" "gnuradio (<< ${series}.${next_patch}~)"
    "python3 (>= 3.${minor}~)" "python3 (<< 3.${next_minor})"
    python3-matplotlib python3-numpy python3-pyqt5 python3-pyqtgraph python3-scipy python3-tqdm
    python3-yaml python3-zmq)
list(JOIN depends ", " CPACK_DEBIAN_PACKAGE_DEPENDS)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# GRC's window needs it, and Debian's gnuradio does not bring it.
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS gir1.2-gtk-3.0)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "gnuradio-dev, python3-distributed, python3-h5py, python3-pytest, uhd-host")

set(CPACK_GENERATOR DEB)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_MAINTAINER "The gr-beamlink project")
set(CPACK_DEBIAN_PACKAGE_SECTION comm)
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "GNU Radio phased-array link that finds and keeps its own beams")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "Blocks for GNU Radio and its Companion, their C++ headers, the Python module
gnuradio.beamlink, the beamlink command, a software USRP and examples.")
set(CPACK_STRIP_FILES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
foreach(script postinst prerm postrm)
    list(APPEND CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_LIST_DIR}/${script})
endforeach()

install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR} RENAME copyright)
install(FILES README.md DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR})

include(CPack)
