#include "runtime/checks.hpp"

#include <catch2/catch.hpp>
#include <limits>
#include <vector>

using steadfit::detail::first_non_finite;

TEST_CASE("the first value that is not finite is found wherever it lies") {
  using Limits = std::numeric_limits<double>;
  std::vector<double> values(700, Limits::lowest());
  CHECK(first_non_finite(values) == 700);
  for (const std::size_t at : {699U, 512U, 511U, 256U, 255U, 0U}) {
    for (const double bad : {Limits::infinity(), -Limits::infinity(), Limits::quiet_NaN()}) {
      values[at] = bad;
      CHECK(first_non_finite(values) == at);
    }
  }
}
