# A stand-alone project that uses steadfit as any other would.
cmake_minimum_required(VERSION 3.21...4.0)
project(steadfit_consumer LANGUAGES CXX)
enable_testing()

set(STEADFIT_SOURCE "" CACHE PATH "Build steadfit from this folder instead of finding it installed")
if(STEADFIT_SOURCE)
  add_subdirectory(${STEADFIT_SOURCE} steadfit)
else()
  find_package(steadfit 0.1 REQUIRED)
endif()

add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE steadfit::steadfit)

add_test(NAME consumer COMMAND consumer)
