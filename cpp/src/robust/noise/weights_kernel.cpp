#include "robust/noise/weights.hpp"
#include "robust/statistics/packs.hpp"

namespace steadfit::detail::STEADFIT_ISA {

void kept_shares(const double* residuals, const double* scales, std::size_t count,
                 const WeightRule& rule, double* shares) {
  const Pack one = broadcast(1);
  for (std::size_t i = 0; i < count; i += kLanes) {
    const Pack distance = abs(load_some(residuals + i, count - i, 1)),
               scale = load_some(scales + i, count - i, 1);
    const Pack pull = min(max(rule.per_scale * scale, broadcast(rule.least)) / distance, one),
               faded = min(rule.fades_at * pull, one);
    store_some(shares + i, count - i,
               distance > rule.cutoff * scale ? broadcast(0)
                                              : max(pull * faded * faded, broadcast(1e-30)));
  }
}

void scaled_sizes(const double* residuals, const double* scales, std::size_t count, double* sizes) {
  for (std::size_t i = 0; i < count; i += kLanes) {
    const auto get = [&](const double* column) { return load_some(column + i, count - i, 1); };
    store_some(sizes + i, count - i, abs(get(residuals)) / get(scales));
  }
}

void over_roots(double* residuals, const double* variances, std::size_t count) {
  for (std::size_t i = 0; i < count; i += kLanes) {
    const auto get = [&](const double* column) { return load_some(column + i, count - i, 1); };
    store_some(residuals + i, count - i, get(residuals) / sqrt(get(variances)));
  }
}

}  // namespace steadfit::detail::STEADFIT_ISA
