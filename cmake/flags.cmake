# Without any optimisation, std::isnan and its kin stay calls, and the linker may bind them to the
# copies of a program built with -ffast-math. Any level that the user sets comes later, and wins.
if(NOT MSVC)
  string(PREPEND CMAKE_CXX_FLAGS "-Og ")
endif()

# What every target of this project is compiled with. These flags follow a parent project's.
function(steadfit_flags target)
  if(MSVC)
    target_compile_options(${target} PRIVATE /W4 /fp:precise $<$<BOOL:${STEADFIT_WERROR}>:/WX>)
  else()
    target_compile_options(${target} PRIVATE
      -Wall -Wextra -Wpedantic -Wshadow $<$<BOOL:${STEADFIT_WERROR}>:-Werror>
      # The checks need NaN and infinity, and the sums their order.
      -fno-fast-math
      # Neither flag changes a value; they let loops with sqrt and comparisons vectorise.
      -fno-math-errno -fno-trapping-math)
  endif()
  # Files may share private names, so whatever CMAKE_UNITY_BUILD says, only those that are given
  # the same UNITY_GROUP are compiled as one.
  set_target_properties(${target} PROPERTIES
    CXX_EXTENSIONS OFF UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
endfunction()
