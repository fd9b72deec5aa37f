#include "robust/cells/packs.hpp"
#include "robust/screen/line_scans.hpp"

namespace steadfit::detail::STEADFIT_ISA {

namespace {

template <bool kPaired, bool kWeighted>
void store_contrasts(const double* parts, const double* weights, double weight, std::size_t count,
                     double* squares) {
  struct Mean {
    Pack label, weight;
  };
  const auto of_pack = [&](const auto& get) {
    const auto part = [&](std::size_t k) {
      return Mean{get(parts + k), kWeighted ? get(weights + k) : broadcast(weight)};
    };
    const auto block = [&](std::size_t k) {
      if (!kPaired) return part(k);
      const Mean a = part(2 * k), b = part(2 * k + 1);
      const Pack both = a.weight + b.weight, share = kWeighted ? b.weight / both : broadcast(0.5);
      return Mean{a.label + share * (b.label - a.label), both};
    };
    const Mean before = block(1), after = block(2);
    const Pack contrast = 3 * (after.label - before.label) - (block(3).label - block(0).label);
    return contrast * contrast * min(before.weight, after.weight) * 0.05;
  };
  std::size_t i = 0;
  for (; i + kLanes <= count; i += kLanes)
    store(squares + i, of_pack([=](const double* from) { return load(from + i); }));
  if (i < count)
    store_some(squares + i, count - i,
               of_pack([=](const double* from) { return load_some(from + i, count - i, 1); }));
}

}  // namespace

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
  if (weights != nullptr)
    return (paired ? store_contrasts<true, true>
                   : store_contrasts<false, true>)(parts, weights, weight, count, squares);
  (paired ? store_contrasts<true, false> : store_contrasts<false, false>)(parts, weights, weight,
                                                                          count, squares);
}

}  // namespace steadfit::detail::STEADFIT_ISA
