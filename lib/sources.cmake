file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/kernels/*.cc)
file(GLOB block_sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/blocks/*.cc)
