#include "robust/table/products.hpp"

#include "runtime/simd.hpp"

namespace steadfit::detail::STEADFIT_ISA {

// Four sums at once share their loads, and hide the latency of each.
void add_products(const double* left, const double* right, std::size_t count, std::size_t length,
                  double* out) {
  for (std::size_t a = 0; a < count; ++a, left += length, out += count) {
    for (std::size_t b = 0; b <= a; b += 4) {
      const auto column = [=](std::size_t k) { return right + (b + k < a ? b + k : a) * length; };
      const double *first = column(0), *second = column(1), *third = column(2), *fourth = column(3);
      Pack sums[4] = {};  // NOLINT(modernize-avoid-c-arrays)
      for (std::size_t i = 0; i < length; i += kLanes) {
        const Pack own = load(left + i);
        sums[0] += own * load(first + i), sums[1] += own * load(second + i);
        sums[2] += own * load(third + i), sums[3] += own * load(fourth + i);
      }
      for (std::size_t k = 0; k < 4 && b + k <= a; ++k) out[b + k] += sum(sums[k]);
    }
  }
}

}  // namespace steadfit::detail::STEADFIT_ISA
