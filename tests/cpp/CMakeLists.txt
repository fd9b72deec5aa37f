include(${PROJECT_SOURCE_DIR}/cmake/catch2.cmake)
find_package(Threads REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_executable(steadfit_tests ${sources})
target_include_directories(steadfit_tests PRIVATE . ${PROJECT_SOURCE_DIR}/cpp/src)
target_link_libraries(steadfit_tests PRIVATE steadfit::steadfit Catch2::Catch2 Threads::Threads)
steadfit_warnings(steadfit_tests)
add_test(NAME steadfit_tests COMMAND steadfit_tests)
