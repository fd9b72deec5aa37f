// The vectorised loops of a running median, for sites of one row each.
#pragma once

#include <cstddef>

#include "runtime/cpu.hpp"

namespace steadfit::detail {

/// The fit must not judge a row by less than this share of its window's spread.
constexpr double kLackPerSpread = 0.3;

/// The middle three of five labels, a column each.
struct MiddleThree {
  double *low, *median, *high;
};

STEADFIT_KERNELS(
    /// Of the `count` windows that start at `labels`, `labels + 1`, ...
    void middles_of_five(const double* labels, std::size_t count, MiddleThree out);

    /// Stores what Neighbours gives for each label: its residual, and its lack of fit were it near.
    void follow_fives(const double* labels, std::size_t count, MiddleThree windows,
                      double* residuals, double* lack_of_fit);)

}  // namespace steadfit::detail
