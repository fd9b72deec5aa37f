// The vectorised loops of a review.
#pragma once

#include <cstddef>

#include "runtime/cpu.hpp"

namespace steadfit::detail {

/// The share of its weight that a trusted row keeps, for a double or a Pack: Huber's, and less past
/// `fades_at` thresholds.
template <class Number>
static Number kept_share(Number distance, Number threshold, double fades_at) {
  const Number one = Number{} + 1, least = Number{} + 1e-30, ratio = threshold / distance;
  const Number pull = ratio < one ? ratio : one, faded = fades_at * pull;
  const Number share = faded < one ? pull * faded * faded : pull;
  return share > least ? share : least;
}

STEADFIT_KERNELS(
    /// Stores kept_share() for each row, or 0 if it lies beyond its limit.
    void kept_shares(const double* residuals, const double* thresholds, const double* limits,
                     std::size_t count, double fades_at, double* shares);

    /// Stores the size of each residual over its scale.
    void scaled_sizes(const double* residuals, const double* scales, std::size_t count,
                      double* sizes);

    /// Divides each residual by the root of its variance.
    void over_roots(double* residuals, const double* variances, std::size_t count);)

}  // namespace steadfit::detail
