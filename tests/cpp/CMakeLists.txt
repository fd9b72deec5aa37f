include(${PROJECT_SOURCE_DIR}/cmake/catch2.cmake)
find_package(Threads REQUIRED)

add_library(steadfit_test_runner STATIC main.cpp)
target_compile_features(steadfit_test_runner PRIVATE cxx_std_17)
target_link_libraries(steadfit_test_runner PUBLIC Catch2::Catch2)
steadfit_flags(steadfit_test_runner)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(REMOVE_ITEM sources ${CMAKE_CURRENT_SOURCE_DIR}/main.cpp)
add_executable(steadfit_tests ${sources})
target_include_directories(steadfit_tests PRIVATE . ${PROJECT_SOURCE_DIR}/cpp/src)
# The runner comes after the library, so that the linker takes shared templates from the latter.
target_link_libraries(steadfit_tests PRIVATE
  steadfit::steadfit steadfit_test_runner Threads::Threads)
target_compile_definitions(steadfit_tests PRIVATE
  STEADFIT_STORED_MODELS="${PROJECT_SOURCE_DIR}/tests/python/pickles")
steadfit_flags(steadfit_tests)
add_test(NAME steadfit_tests COMMAND steadfit_tests)

# Compiling the tests takes far longer than running them.
target_precompile_headers(steadfit_tests PRIVATE
  ${PROJECT_SOURCE_DIR}/cpp/src/runtime/precompiled.hpp <random> <catch2/catch.hpp>)
if(NOT MSVC)
  target_compile_options(steadfit_tests PRIVATE -Og)
  target_compile_options(steadfit_test_runner PRIVATE -O0 -g0 -fno-sanitize=all)
endif()
