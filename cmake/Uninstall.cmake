# `make uninstall`: removes what the last `make install` from this build folder put in place.

file(STRINGS install_manifest.txt installed ENCODING UTF-8)
foreach(path IN LISTS installed)
  file(REMOVE "$ENV{DESTDIR}${path}")
  # Compiled files would keep the folder, which Python would then import as an empty package.
  if(path MATCHES "^(.*/gnuradio/oulp)/__init__\\.py$")
    file(REMOVE_RECURSE "$ENV{DESTDIR}${CMAKE_MATCH_1}")
  endif()
endforeach()
