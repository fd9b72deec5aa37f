file(GLOB sources CONFIGURE_DEPENDS src/*.cpp)
add_executable(steadfit_bench ${sources})
# It times inner stages too, so it sees the private headers.
target_include_directories(steadfit_bench PRIVATE src ${PROJECT_SOURCE_DIR}/cpp/src)
target_link_libraries(steadfit_bench PRIVATE steadfit::steadfit)
steadfit_flags(steadfit_bench)
steadfit_simd_kernels(steadfit_bench)

if(STEADFIT_TESTS)
  add_test(NAME steadfit_bench
           COMMAND steadfit_bench --size 1000 --dimension 2 --side 8 --repeats 1 --json
                   --suites estimators,stages,projection,limits)
  add_test(NAME steadfit_bench_bad_flag COMMAND steadfit_bench --size ten)
  set_tests_properties(steadfit_bench_bad_flag PROPERTIES PASS_REGULAR_EXPRESSION "--size.*'ten'")
endif()
