cmake_minimum_required(VERSION 3.22)

file(STRINGS python/oulp/__init__.py version_line REGEX "^__version__")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
# C++ is enabled further down, and only if it is there.
project(gr-oulp VERSION "${version}" LANGUAGES NONE)

set(OULP_NATIVE AUTO CACHE STRING "Build the C++ kernels: ON, OFF, or AUTO for where possible")
set_property(CACHE OULP_NATIVE PROPERTY STRINGS AUTO ON OFF)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Type of build" FORCE)
endif()
list(APPEND CMAKE_MODULE_PATH "${PROJECT_SOURCE_DIR}/cmake")

include(OulpPython)
include(OulpNative)

if(OULP_NATIVE_FOUND)
  set(CMAKE_CXX_STANDARD 17)
  set(CMAKE_CXX_STANDARD_REQUIRED ON)
  set(CMAKE_CXX_EXTENSIONS OFF)
  set(CMAKE_POSITION_INDEPENDENT_CODE ON)
  add_subdirectory(lib)
  add_subdirectory(python/oulp/bindings)
endif()

install(DIRECTORY python/oulp/ DESTINATION "${OULP_PACKAGE_DIR}"
        PATTERN "__pycache__" EXCLUDE PATTERN "bindings" EXCLUDE PATTERN "*.so" EXCLUDE)

# GRC searches share/gnuradio under its own prefix and /usr/local only. From anywhere else,
# `oulp grc` shows it the copy inside the package.
function(install_for_grc blocks_dir examples_dir)
  install(DIRECTORY grc/ DESTINATION "${blocks_dir}" FILES_MATCHING PATTERN "*.yml")
  install(DIRECTORY examples/ DESTINATION "${examples_dir}" PATTERN "__pycache__" EXCLUDE)
endfunction()

set(share share/gnuradio)
if(SKBUILD)
  set(share "${SKBUILD_DATA_DIR}/${share}")
endif()
install_for_grc("${share}/grc/blocks" "${share}/examples/oulp")
install_for_grc("${OULP_PACKAGE_DIR}/share/grc" "${OULP_PACKAGE_DIR}/share/examples")

# pip makes the command, and uninstalls, by itself.
if(NOT SKBUILD)
  cmake_path(ABSOLUTE_PATH GR_PYTHON_DIR BASE_DIRECTORY "${CMAKE_INSTALL_PREFIX}"
             OUTPUT_VARIABLE python_dir)
  file(RELATIVE_PATH OULP_BIN_TO_PYTHON_DIR "${CMAKE_INSTALL_PREFIX}/bin" "${python_dir}")
  configure_file(cmake/oulp.in bin/oulp @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/bin/oulp" DESTINATION bin)
  add_custom_target(uninstall
    COMMAND "${CMAKE_COMMAND}" -P "${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake" VERBATIM)
endif()
