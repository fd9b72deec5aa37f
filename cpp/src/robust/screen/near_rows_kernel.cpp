#include "robust/cells/packs.hpp"
#include "robust/screen/near_rows.hpp"

namespace steadfit::detail::STEADFIT_ISA {

void middles_of_five(const double* labels, std::size_t count, MiddleThree out) {
  const auto order = [](Pack& low, Pack& high) {
    const Pack lesser = min(low, high);
    high = max(low, high);
    low = lesser;
  };
  for (std::size_t i = 0; i < count; i += kLanes) {
    const auto label = [&](std::size_t k) { return load_some(labels + i + k, count - i, 0); };
    Pack a = label(0), b = label(1), c = label(2), d = label(3), e = label(4);
    order(a, b), order(d, e), order(c, e), order(c, d), order(a, d);
    order(a, c), order(b, e), order(b, d), order(b, c);
    store_some(out.low + i, count - i, b);
    store_some(out.median + i, count - i, c);
    store_some(out.high + i, count - i, d);
  }
}

void follow_fives(const double* labels, std::size_t count, MiddleThree windows, double* residuals,
                  double* lack_of_fit) {
  for (std::size_t i = 0; i < count; i += kLanes) {
    const auto get = [&](const double* column) { return load_some(column + i, count - i, 0); };
    const Pack label = get(labels), median = get(windows.median), zero = broadcast(0);
    const Pack below = label >= median ? median - get(windows.low) : zero,
               above = label <= median ? get(windows.high) - median : zero;
    store_some(residuals + i, count - i, label - (median + (above - below) / 2));
    store_some(lack_of_fit + i, count - i, kLackPerSpread * max(below, above));
  }
}

}  // namespace steadfit::detail::STEADFIT_ISA
