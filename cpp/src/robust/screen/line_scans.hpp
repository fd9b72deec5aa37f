// The vectorised loops of the screening along a line.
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
    /// Its distance from the median is infinite unless it lies between `low` and `high`.
    void follow_fives(const double* labels, std::size_t count, MiddleThree windows, double low,
                      double high, double* residuals, double* lack_of_fit, double* distances);

    /// The step between two blocks, less the mean of the steps beside it, so that no slope or bend
    /// shows; squared, in variances of one row. A block is one of the `parts`, or two adjacent ones
    /// if `paired`. Null `weights` are all `weight`.
    void contrast_squares(const double* parts, const double* weights, double weight, bool paired,
                          std::size_t count, double* squares);)

}  // namespace steadfit::detail
