#include "robust/cells/packs.hpp"
#include "robust/screen/line_scans.hpp"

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

void follow_fives(const double* labels, std::size_t count, MiddleThree windows, double low,
                  double high, double* residuals, double* lack_of_fit, double* distances) {
  for (std::size_t i = 0; i < count; i += kLanes) {
    const auto get = [&](const double* column) { return load_some(column + i, count - i, 0); };
    const Pack label = get(labels), median = get(windows.median), zero = broadcast(0);
    const Pack below = label >= median ? median - get(windows.low) : zero,
               above = label <= median ? get(windows.high) - median : zero;
    store_some(residuals + i, count - i, label - (median + (above - below) / 2));
    store_some(lack_of_fit + i, count - i, kLackPerSpread * max(below, above));
    store_some(distances + i, count - i,
               max(label - high, low - label) > 0 ? broadcast(HUGE_VAL) : abs(label - median));
  }
}

void contrast_squares(const double* parts, const double* weights, double weight, bool paired,
                      std::size_t count, double* squares) {
  for (std::size_t i = 0; i < count; i += kLanes) {
    const auto get = [&](const double* column, std::size_t k) {
      return load_some(column + i + k, count - i, 1);
    };
    Pack means[4], sizes[4];
    for (std::size_t block = 0; block < 4; ++block) {
      const std::size_t k = paired ? 2 * block : block;
      means[block] = get(parts, k);
      sizes[block] = weights == nullptr ? broadcast(weight) : get(weights, k);
      if (!paired) continue;
      const Pack other = weights == nullptr ? sizes[block] : get(weights, k + 1);
      sizes[block] += other;
      means[block] += (weights == nullptr ? broadcast(0.5) : other / sizes[block]) *
                      (get(parts, k + 1) - means[block]);
    }
    const Pack contrast = 3 * (means[2] - means[1]) - (means[3] - means[0]);
    store_some(squares + i, count - i, contrast * contrast * min(sizes[1], sizes[2]) * 0.05);
  }
}

}  // namespace steadfit::detail::STEADFIT_ISA
