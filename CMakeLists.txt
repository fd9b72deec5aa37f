cmake_minimum_required(VERSION 3.21...4.0)
project(steadfit VERSION 0.1.0 LANGUAGES CXX)

option(STEADFIT_OPENMP "Use OpenMP where the compiler has it" ON)
option(STEADFIT_TESTS "Build the C++ tests (needs Catch2)" OFF)
option(STEADFIT_WERROR "Treat warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

include(cmake/warnings.cmake)
add_subdirectory(cpp)

if(STEADFIT_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
