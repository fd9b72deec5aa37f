#include "robust/screen/line_scans.hpp"
#include "robust/statistics/packs.hpp"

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

void judge_fives(const double* labels, std::size_t count, double low, double high,
                 double* residuals, double* floors, double* distances) {
  for (std::size_t i = 0; i < count; i += kLanes) {
    const auto get = [&](std::ptrdiff_t shift) {
      return load_some(labels + i + shift, count - i, 0);
    };
    const Pack label = get(0), zero = broadcast(0);
    Pack a = get(-2), b = get(-1), median = label, d = get(1), e = get(2);
    sort_middle(a, b, median, d, e);
    const Pack below = label >= median ? median - b : zero,
               above = label <= median ? d - median : zero;
    store_some(residuals + i, count - i, label - (median + (above - below) / 2));
    store_some(floors + i, count - i, kLackPerSpread * max(below, above));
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
