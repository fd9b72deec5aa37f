#include "sum_kernel.hpp"

#include "runtime/simd.hpp"

namespace steadfit::detail::STEADFIT_ISA {

double weighted_sum(const double* weights, const double* values, std::size_t size) {
  Pack totals[4] = {};  // Several, so that no addition waits for the one before.
  std::size_t i = 0;
  while (i + 4 * kLanes <= size) {
    for (Pack& total : totals) {
      total += load(weights + i) * load(values + i);
      i += kLanes;
    }
  }
  double total = sum(totals[0] + totals[1] + (totals[2] + totals[3]));
  for (; i < size; ++i) total += weights[i] * values[i];
  return total;
}

}  // namespace steadfit::detail::STEADFIT_ISA
