// The vectorised loops of the screening along a line.
#pragma once

#include "runtime/cpu.hpp"

namespace steadfit::detail {

/// A smooth fit may lack this share of the spread of a row's window.
constexpr double kLackPerSpread = 0.3;

/// Sorts five values, or Packs of them, far enough to have the middle three in place.
template <class Number>
static void sort_middle(Number& a, Number& b, Number& c, Number& d, Number& e) {
  const auto order = [](Number& low, Number& high) {
    const Number lesser = high < low ? high : low;
    high = low < high ? high : low;
    low = lesser;
  };
  order(a, b), order(d, e), order(c, e), order(c, d), order(a, d);
  order(a, c), order(b, e), order(b, d), order(b, c);
}

STEADFIT_KERNELS(
    /// Stores what Neighbours gives for each label amid two on each side: its residual, and its
    /// floor were it near. Its distance from the median is infinite unless it lies between `low`
    /// and `high`.
    void judge_fives(const double* labels, std::size_t count, double low, double high,
                     double* residuals, double* floors, double* distances);

    /// The step between two blocks, less the mean of the steps beside it, so that no slope or bend
    /// shows; squared, in variances of one row. A block is one of the `parts`, or two adjacent ones
    /// if `paired`. Null `weights` are all `weight`.
    void contrast_squares(const double* parts, const double* weights, double weight, bool paired,
                          std::size_t count, double* squares);)

}  // namespace steadfit::detail
