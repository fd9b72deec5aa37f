# Compiles each of the target's *_kernel.cpp files again for AVX2 and for AVX-512.
# cpp/src/runtime/cpu.hpp chooses among the copies at run time.
include(CheckCXXSourceCompiles)

function(steadfit_simd_kernels target)
  get_target_property(kernels ${target} SOURCES)
  list(FILTER kernels INCLUDE REGEX "_kernel\\.cpp$")
  # The header of the intrinsics takes longer to compile than a kernel, so they share one unit.
  set_source_files_properties(${kernels} PROPERTIES UNITY_GROUP kernels)

  # Asking the compiler also gets cross builds and macOS universal builds right.
  check_cxx_source_compiles("
    #if !defined(__x86_64__) || !defined(__GNUC__) || defined(_WIN32)
    #error only the baseline is built here
    #endif
    int main() { return __builtin_cpu_supports(\"avx512vl\"); }"
    STEADFIT_X86_KERNELS)
  if(NOT STEADFIT_X86_KERNELS)
    return()
  endif()
  target_compile_definitions(${target} PRIVATE STEADFIT_X86_KERNELS)

  set(avx2_flags -mavx2 -mfma -mpopcnt)
  set(avx512_flags ${avx2_flags} -mavx512f -mavx512dq -mavx512vl -mprefer-vector-width=512
                   -mbmi -mbmi2 -mavx512bw -mtune=skylake-avx512 -falign-loops=32)
  foreach(isa avx2 avx512)
    set(copies ${target}_${isa})
    add_library(${copies} OBJECT ${kernels})
    steadfit_flags(${copies})
    target_compile_features(${copies} PRIVATE cxx_std_17)
    target_compile_options(${copies} PRIVATE ${${isa}_flags})
    target_compile_definitions(${copies} PRIVATE STEADFIT_X86_KERNELS STEADFIT_ISA=${isa})
    target_include_directories(${copies} PRIVATE $<TARGET_PROPERTY:${target},INCLUDE_DIRECTORIES>)
    # Tools that read the compile commands need each file only once.
    set_target_properties(${copies} PROPERTIES
      POSITION_INDEPENDENT_CODE ON EXPORT_COMPILE_COMMANDS OFF)
    target_sources(${target} PRIVATE $<TARGET_OBJECTS:${copies}>)
  endforeach()
endfunction()
