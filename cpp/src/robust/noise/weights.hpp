// The one rule for a row, in vectors.
#pragma once

#include "runtime/cpu.hpp"

namespace steadfit::detail {

/// The automatic Huber threshold, in standard deviations: 95% efficient on Gaussian noise.
constexpr double kHuberScore = 1.345;

/// Huber's threshold is the greater of `per_scale` scales and `least`.
struct WeightRule {
  double cutoff;  ///< the score beyond which a row has no weight
  double per_scale, least;
  double fades_at;  ///< past this many thresholds a row's pull falls again
};

STEADFIT_KERNELS(
    /// Stores the share of its weight that each row keeps: 0 for an outlier, and else positive.
    void kept_shares(const double* residuals, const double* scales, std::size_t count,
                     const WeightRule& rule, double* shares);

    /// Stores the size of each residual over its scale.
    void scaled_sizes(const double* residuals, const double* scales, std::size_t count,
                      double* sizes);

    /// Divides each residual by the root of its variance.
    void over_roots(double* residuals, const double* variances, std::size_t count);)

}  // namespace steadfit::detail
