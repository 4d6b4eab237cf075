# The kernels, as one static library for each instruction set in OULP_VARIANTS.

file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" *.cpp)
# A folder is one translation unit. It reads xsimd once, which more than halves the build's time.
foreach(source IN LISTS sources)
  cmake_path(GET source PARENT_PATH folder)
  string(MAKE_C_IDENTIFIER "${folder}" group)
  set_source_files_properties("${source}" PROPERTIES UNITY_GROUP "${group}")
endforeach()

option(OULP_AVX2 "On x86, also build the kernels for CPUs with AVX2" ON)
set(variants baseline)
if(OULP_AVX2 AND CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
  list(APPEND variants avx2)
endif()
set(OULP_VARIANTS "${variants}" PARENT_SCOPE)
set(avx2_flags -mavx2 -mfma -mbmi2)

cmake_path(GET FFTW3f_LIBRARY PARENT_PATH fftw_folder)
find_library(FFTW3f_THREADS_LIBRARY fftw3f_threads HINTS "${fftw_folder}")
mark_as_advanced(FFTW3f_THREADS_LIBRARY)

foreach(variant IN LISTS variants)
  set(target oulp_${variant})
  add_library(${target} STATIC ${sources})
  target_include_directories(${target} PUBLIC "${PROJECT_SOURCE_DIR}/include" PRIVATE .)
  target_link_libraries(${target} PRIVATE xsimd FFTW3f::FFTW3f)
  if(FFTW3f_THREADS_LIBRARY)
    target_link_libraries(${target} PRIVATE "${FFTW3f_THREADS_LIBRARY}")
    target_compile_definitions(${target} PRIVATE OULP_FFTW_THREADS)
  endif()
  # Sums keep their order, and NaN its meaning: nothing here is -ffast-math.
  target_compile_options(${target} PRIVATE ${${variant}_flags} -Wall -Wextra -Wno-psabi
    -ffp-contract=fast -fno-math-errno -fno-trapping-math $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
  set_target_properties(${target} PROPERTIES
    UNITY_BUILD ON UNITY_BUILD_MODE GROUP CXX_VISIBILITY_PRESET hidden)
endforeach()
