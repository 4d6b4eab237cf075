# Makes the target xsimd from the system's headers or, where those are old or missing, from a
# pinned release. Failing that, it leaves the reason in OULP_XSIMD_TROUBLE.

set(OULP_XSIMD_OLDEST 8.1)
set(OULP_XSIMD_URL "https://github.com/xtensor-stack/xsimd/archive/14.2.0.tar.gz"
    CACHE STRING "The archive of xsimd to fetch if the system's will not do")
set(OULP_XSIMD_SHA256 21e841ab684b05331e81e7f782431753a029ef7b7d9d6d3ddab837e7782a40ee
    CACHE STRING "The digest of that archive")
mark_as_advanced(OULP_XSIMD_URL OULP_XSIMD_SHA256)
if(DEFINED ENV{OULP_XSIMD_URL})  # which reaches us through pip and scripts/setup too
  set(OULP_XSIMD_URL "$ENV{OULP_XSIMD_URL}")
endif()

# The headers are read, since xsimd's CMake files accept one major version only, and Debian 12's
# link to a library that it does not install.
function(find_system_xsimd result)
  set(header xsimd/config/xsimd_config.hpp)
  find_path(headers ${header} NO_CACHE)
  if(headers)
    file(STRINGS "${headers}/${header}" lines REGEX "#define XSIMD_VERSION_M")
    string(REGEX MATCHALL "[0-9]+" numbers "${lines}")
    list(JOIN numbers . version)
    if(version VERSION_GREATER_EQUAL OULP_XSIMD_OLDEST)
      set(${result} "${headers}" PARENT_SCOPE)
    endif()
  endif()
endfunction()

# FetchContent would end the configuration on a machine that is offline, where NumPy can stand in.
function(fetch_xsimd result)
  set(folder "${PROJECT_BINARY_DIR}/xsimd-${OULP_XSIMD_SHA256}")
  if(NOT EXISTS "${folder}/include")
    message(STATUS "No xsimd ${OULP_XSIMD_OLDEST} or newer here: fetching ${OULP_XSIMD_URL}")
    set(archive "${folder}/archive")
    file(DOWNLOAD "${OULP_XSIMD_URL}" "${archive}" STATUS status TIMEOUT 120 TLS_VERIFY ON)
    list(POP_FRONT status failed)
    if(failed)
      set(OULP_XSIMD_TROUBLE "${status}" PARENT_SCOPE)
      return()
    endif()
    file(SHA256 "${archive}" digest)
    if(NOT digest STREQUAL OULP_XSIMD_SHA256)
      set(OULP_XSIMD_TROUBLE "its SHA-256 is not ${OULP_XSIMD_SHA256}" PARENT_SCOPE)
      return()
    endif()
    file(ARCHIVE_EXTRACT INPUT "${archive}" DESTINATION "${folder}")
    file(GLOB headers "${folder}/*/include")
    file(RENAME "${headers}" "${folder}/include")
  endif()
  set(${result} "${folder}/include" PARENT_SCOPE)
endfunction()

find_system_xsimd(xsimd_headers)
if(NOT xsimd_headers)
  fetch_xsimd(xsimd_headers)
endif()
if(xsimd_headers)
  add_library(xsimd INTERFACE IMPORTED)
  target_include_directories(xsimd INTERFACE "${xsimd_headers}")
endif()
