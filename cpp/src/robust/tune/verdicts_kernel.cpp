#include "robust/cells/packs.hpp"
#include "robust/tune/verdicts.hpp"

namespace steadfit::detail::STEADFIT_ISA {

void kept_shares(const double* residuals, const double* thresholds, const double* limits,
                 std::size_t count, double fades_at, double* shares) {
  for (std::size_t i = 0; i < count; i += kLanes) {
    const auto get = [&](const double* column) { return load_some(column + i, count - i, 1); };
    const Pack distance = abs(get(residuals));
    const Pack share = kept_share(distance, get(thresholds), fades_at);
    store_some(shares + i, count - i, distance > get(limits) ? broadcast(0) : share);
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
