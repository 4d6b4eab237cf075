# Looks for all that the C++ kernels need, as OULP_NATIVE asks, and sets OULP_NATIVE_FOUND.

set(OULP_NATIVE_FOUND FALSE)
if(NOT OULP_NATIVE)
  return()
endif()

macro(lacks what debian_package conda_package)
  list(APPEND missing "${what}")
  list(APPEND debian_packages "${debian_package}")
  list(APPEND conda_packages "${conda_package}")
endmacro()

include(CheckLanguage)
if(NOT CMAKE_CXX_COMPILER)
  unset(CMAKE_CXX_COMPILER CACHE)  # look again: one may have been installed since
endif()
check_language(CXX)

if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
  if(OULP_CONDA_PREFIX)
    list(APPEND CMAKE_PREFIX_PATH "${OULP_CONDA_PREFIX}")
    # Conda's compiler brings a C library of its own, which the system's headers do not match.
    cmake_path(IS_PREFIX OULP_CONDA_PREFIX "${CMAKE_CXX_COMPILER}" compiler_is_condas)
    if(compiler_is_condas)
      set(CMAKE_FIND_USE_CMAKE_SYSTEM_PATH OFF)
      set(CMAKE_FIND_USE_SYSTEM_ENVIRONMENT_PATH OFF)
    endif()
  endif()

  find_package(FFTW3f QUIET)
  if(NOT FFTW3f_FOUND)
    lacks("FFTW in single precision" libfftw3-dev fftw)
  endif()

  include(OulpXsimd)
  if(NOT TARGET xsimd)
    set(tried "fetching ${OULP_XSIMD_URL} failed: ${OULP_XSIMD_TROUBLE}")
    lacks("xsimd ${OULP_XSIMD_OLDEST} or newer (${tried})" libxsimd-dev xsimd)
  endif()

  find_package(Python QUIET COMPONENTS Interpreter Development.Module)
  if(Python_Development.Module_FOUND)
    # Before 2.12, pybind11 misreads the arrays of NumPy 2.
    ask_python(oldest "import numpy; print('2.12' if numpy.__version__ >= '2' else '2.9')")
    ask_python(own_pybind11 "import pybind11; print(pybind11.get_cmake_dir())")
    find_package(pybind11 ${oldest} CONFIG QUIET HINTS "${own_pybind11}")
    if(NOT pybind11_FOUND)
      lacks("pybind11 ${oldest} or newer" pybind11-dev pybind11)
    endif()
  else()
    lacks("Python's headers" python3-dev python)
  endif()
else()
  lacks("a C++17 compiler" g++ cxx-compiler)
endif()

if(NOT missing)
  set(OULP_NATIVE_FOUND TRUE)
  return()
endif()

list(JOIN missing ", " missing)
if(OULP_CONDA_PREFIX)
  list(JOIN conda_packages " " packages)
  set(advice "Run this, then build again:\n conda install -c conda-forge ${packages}")
else()
  list(JOIN debian_packages " " packages)
  set(advice "On Debian and Ubuntu, run this, then build again:\n sudo apt install ${packages}")
endif()
string(TOUPPER "${OULP_NATIVE}" wish)
if(wish STREQUAL "AUTO")
  message(WARNING "gr-oulp will run on NumPy, which is slower. "
                  "The C++ kernels need ${missing}. ${advice}")
else()
  message(FATAL_ERROR "OULP_NATIVE is ${OULP_NATIVE}, but the C++ kernels need ${missing}. "
                      "${advice}")
endif()
