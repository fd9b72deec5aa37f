include(${PROJECT_SOURCE_DIR}/cmake/catch2.cmake)
find_package(Threads REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_executable(steadfit_tests ${sources})
target_include_directories(steadfit_tests PRIVATE . ${PROJECT_SOURCE_DIR}/cpp/src)
target_link_libraries(steadfit_tests PRIVATE steadfit::steadfit Catch2::Catch2 Threads::Threads)
steadfit_flags(steadfit_tests)
# Compiling the tests takes far longer than running them.
if(NOT MSVC)
  target_compile_options(steadfit_tests PRIVATE -Og)
endif()
target_precompile_headers(steadfit_tests PRIVATE
  ${PROJECT_SOURCE_DIR}/cpp/src/runtime/precompiled.hpp <random> <catch2/catch.hpp>)
set_source_files_properties(main.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
add_test(NAME steadfit_tests COMMAND steadfit_tests)
