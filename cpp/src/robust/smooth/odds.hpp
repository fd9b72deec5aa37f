// The vectorised loop of a mixture: sums of exp(-loss).
#pragma once

#include "runtime/cpu.hpp"

namespace steadfit::detail {

/// A term this many nats below another adds nothing to their sum.
constexpr double kNegligibleNats = 12;

/// exp(-nats) to within 1e-8, for a double or a Pack that is not negative. It has no call or
/// branch, and gives 0 for NaN.
template <class Number>
static Number odds(Number nats) {
  const Number t = nats / 64;
  Number power = 1 - t * (1 - t * (1.0 / 2 - t * (1.0 / 6 - t * (1.0 / 24))));
  for (int squarings = 0; squarings < 6; ++squarings) power *= power;
  return nats < kNegligibleNats ? power : Number{};
}

STEADFIT_KERNELS(
    /// Lowers each entry of `least` to its entry in `losses`.
    void take_least(const double* losses, std::size_t count, double* least);

    /// Adds to each of `sums` the odds of its entry in `losses`, less that in `least`.
    void add_odds(const double* losses, const double* least, std::size_t count, double* sums);)

}  // namespace steadfit::detail
