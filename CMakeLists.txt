cmake_minimum_required(VERSION 3.21...4.0)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(steadfit VERSION ${version} LANGUAGES CXX)

option(STEADFIT_OPENMP "Run in parallel if the compiler has OpenMP" ON)
option(STEADFIT_BENCH "Build steadfit_bench" OFF)
option(STEADFIT_INSTALL "Install the library, its headers and its package" ${PROJECT_IS_TOP_LEVEL})
option(STEADFIT_PYTHON "Build the Python extension (needs pybind11)" OFF)
option(STEADFIT_TESTS "Build the C++ tests (needs Catch2)" OFF)
option(STEADFIT_WERROR "Treat warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

include(cmake/flags.cmake)

# First, so that the longest compilation starts first.
if(STEADFIT_PYTHON)
  add_subdirectory(cpp/bindings)
endif()

add_subdirectory(cpp)

if(STEADFIT_INSTALL)
  include(cmake/install.cmake)
endif()

if(STEADFIT_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()

if(STEADFIT_BENCH)
  add_subdirectory(bench)
endif()
