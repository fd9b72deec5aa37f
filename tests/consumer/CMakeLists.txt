# A stand-alone project that uses steadfit as any other would.
cmake_minimum_required(VERSION 3.21...4.0)
project(steadfit_consumer LANGUAGES CXX)
enable_testing()

option(CONSUMER_FAST_MATH "Build everything in this project with -ffast-math" OFF)
if(CONSUMER_FAST_MATH)
  add_compile_options(-ffast-math)
  # Flags that come through a linked target follow a target's own.
  add_library(consumer_options INTERFACE)
  target_compile_options(consumer_options INTERFACE -ffinite-math-only)
  link_libraries(consumer_options)
endif()

set(STEADFIT_SOURCE "" CACHE PATH "Build steadfit from this folder instead of finding it installed")
if(STEADFIT_SOURCE)
  add_subdirectory(${STEADFIT_SOURCE} steadfit)
else()
  find_package(steadfit 0.1 REQUIRED)
endif()

add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE steadfit::steadfit)
add_test(NAME consumer COMMAND consumer)

# exchange.py runs this one.
add_executable(forecast forecast.cpp)
target_link_libraries(forecast PRIVATE steadfit::steadfit)

if(CONSUMER_FAST_MATH)
  add_executable(fast_math fast_math.cpp)
  target_link_libraries(fast_math PRIVATE steadfit::steadfit)
  target_link_options(fast_math PRIVATE -ffast-math)
  add_test(NAME fast_math COMMAND fast_math)
endif()
