# Without any optimisation, std::isnan and its kin stay calls, and the linker may bind them to the
# copies of a program built with -ffast-math. Any level that the user sets comes later, and wins.
if(NOT MSVC)
  string(PREPEND CMAKE_CXX_FLAGS "-Og ")
endif()

# The checks need NaN and infinity, and the sums their order. As a linked target's, these flags
# follow all of a parent project's, even those from link_libraries.
add_library(steadfit_exact_math INTERFACE)
if(MSVC)
  target_compile_options(steadfit_exact_math INTERFACE /fp:precise)
else()
  # The last two change no value; they let loops with sqrt and comparisons vectorise. SHELL keeps
  # CMake from dropping a flag that the parent has too.
  target_compile_options(steadfit_exact_math INTERFACE
    "SHELL:-fno-fast-math -fno-math-errno -fno-trapping-math")
  # Where every processor has a fused multiply-add, compilers use it unasked. Two products that
  # should cancel then do not.
  if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    target_compile_options(steadfit_exact_math INTERFACE -ffp-contract=off)
  endif()
endif()

# What every target of this project is compiled with.
function(steadfit_flags target)
  if(MSVC)
    target_compile_options(${target} PRIVATE /W4 $<$<BOOL:${STEADFIT_WERROR}>:/WX>)
  else()
    target_compile_options(${target} PRIVATE
      -Wall -Wextra -Wpedantic -Wshadow $<$<BOOL:${STEADFIT_WERROR}>:-Werror>)
  endif()
  # In position-independent code, GCC would otherwise inline no function that has external linkage.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fno-semantic-interposition>)
  target_link_libraries(${target} PRIVATE $<BUILD_INTERFACE:steadfit_exact_math>)
  # Files may share private names, so whatever CMAKE_UNITY_BUILD says, only those that are given
  # the same UNITY_GROUP are compiled as one.
  set_target_properties(${target} PROPERTIES
    CXX_EXTENSIONS OFF UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
endfunction()
