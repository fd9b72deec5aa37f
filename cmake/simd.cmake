# Compiles each of the target's *_kernel.cpp files again for AVX2 and for AVX-512, through a
# generated file that includes it. cpp/src/runtime/cpu.hpp chooses among the copies at run time.
include(CheckCXXSourceCompiles)

function(steadfit_simd_kernels target)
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
  get_target_property(kernels ${target} SOURCES)
  list(FILTER kernels INCLUDE REGEX "_kernel\\.cpp$")
  foreach(kernel IN LISTS kernels)
    file(RELATIVE_PATH name ${CMAKE_CURRENT_SOURCE_DIR}/src ${kernel})
    foreach(isa avx2 avx512)
      set(copy ${CMAKE_CURRENT_BINARY_DIR}/${isa}/${name})
      file(CONFIGURE OUTPUT ${copy} CONTENT
           "#define STEADFIT_ISA ${isa}\n#include <${name}>  // NOLINT\n")
      set_source_files_properties(${copy} PROPERTIES COMPILE_OPTIONS "${${isa}_flags}")
      target_sources(${target} PRIVATE ${copy})
    endforeach()
  endforeach()
endfunction()
