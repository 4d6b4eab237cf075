# Chooses the interpreter and the place of the package.
#
# Sets Python_EXECUTABLE, GR_PYTHON_DIR (the folder that holds gnuradio/) and OULP_PACKAGE_DIR,
# each unless given. Relative folders count from the install prefix. OULP_CONDA_PREFIX is the conda
# environment that the interpreter belongs to, if any.

function(ask_python variable code)
  execute_process(COMMAND "${Python_EXECUTABLE}" -c "${code}" ${ARGN}
                  OUTPUT_VARIABLE answer OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  set(${variable} "${answer}" PARENT_SCOPE)
endfunction()

if(NOT Python_EXECUTABLE AND PYTHON_EXECUTABLE)
  set(Python_EXECUTABLE "${PYTHON_EXECUTABLE}")  # as other GNU Radio modules spell it
elseif(NOT Python_EXECUTABLE)
  execute_process(COMMAND sh "${PROJECT_SOURCE_DIR}/scripts/find-python"
                  OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(found)
    set(Python_EXECUTABLE "${found}" CACHE FILEPATH "The interpreter to install for")
  else()
    set(cure "Install it, or name its interpreter with -DPython_EXECUTABLE=...")
    if(DEFINED ENV{CONDA_PREFIX})
      set(cure "Run this first:\n conda install -c conda-forge gnuradio")
    endif()
    message(WARNING "No Python here imports GNU Radio 3.10 or 3.11, so the blocks will not work. "
                    "${cure}")
  endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter)

ask_python(OULP_CONDA_PREFIX [[
import os, sys
for prefix in (sys.prefix, sys.base_prefix):
    if os.path.isdir(os.path.join(prefix, "conda-meta")):
        print(prefix)
        break
]])
if(OULP_CONDA_PREFIX AND CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT)
  set(CMAKE_INSTALL_PREFIX "${OULP_CONDA_PREFIX}" CACHE PATH "Where to install" FORCE)
  message(STATUS "Installing into the conda environment ${OULP_CONDA_PREFIX}")
endif()

if(SKBUILD)
  set(GR_PYTHON_DIR .)
elseif(NOT GR_PYTHON_DIR)
  # Distributions rename site-packages, so ask which folder of this prefix Python searches.
  ask_python(GR_PYTHON_DIR [[
import os, site, sys
prefix = os.path.realpath(sys.argv[1])
for folder in [*site.getsitepackages(), site.getusersitepackages()]:
    relative = os.path.relpath(os.path.realpath(folder), prefix)
    if relative.startswith("lib"):
        print(relative)
        break
]] "${CMAKE_INSTALL_PREFIX}")
  if(NOT GR_PYTHON_DIR)
    set(GR_PYTHON_DIR "lib/python${Python_VERSION_MAJOR}.${Python_VERSION_MINOR}/site-packages")
    message(STATUS "Python does not search this prefix. Its bin/oulp will work; your own scripts "
                   "need PYTHONPATH=${CMAKE_INSTALL_PREFIX}/${GR_PYTHON_DIR}")
  endif()
endif()
if(NOT OULP_PACKAGE_DIR)
  set(OULP_PACKAGE_DIR "${GR_PYTHON_DIR}/gnuradio/oulp")
endif()
