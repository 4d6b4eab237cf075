# One extension for each build of the kernels: _native for any CPU, and _native_avx2. They share
# the bindings, which are compiled once.

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(oulp_bindings OBJECT ${sources})
target_include_directories(oulp_bindings PRIVATE "${PROJECT_SOURCE_DIR}/include")
target_link_libraries(oulp_bindings PRIVATE pybind11::module)
target_compile_options(oulp_bindings PRIVATE -Wall -Wextra $<$<CONFIG:Release>:-O2>)
# One translation unit reads pybind11 once.
set_target_properties(oulp_bindings PROPERTIES
  UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0 CXX_VISIBILITY_PRESET hidden)
if(avx2 IN_LIST OULP_VARIANTS)
  target_compile_definitions(oulp_bindings PRIVATE OULP_HAS_AVX2)
endif()

foreach(variant IN LISTS OULP_VARIANTS)
  string(REPLACE "_baseline" "" name "_native_${variant}")
  pybind11_add_module(${name} MODULE NO_EXTRAS $<TARGET_OBJECTS:oulp_bindings>)
  target_link_libraries(${name} PRIVATE oulp_${variant})
  install(TARGETS ${name} LIBRARY DESTINATION "${OULP_PACKAGE_DIR}")
endforeach()
