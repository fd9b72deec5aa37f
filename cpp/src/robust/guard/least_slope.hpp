// A lower bound on the true curve's steepest slope, which no q labels can raise.
#pragma once

#include <array>
#include <vector>

#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {

/// What the labels of one cell say about the true curve there. They are the middles of
/// equal shares of its lower and its upper labels, from the median outwards. For the curve to lie
/// below a floor, or above a ceiling, labels that weigh `step` must have been changed for each.
struct Testimony {
  static constexpr std::size_t kSteps = 3;
  double median = 0, step = 0;
  std::array<double, kSteps> floors{}, ceilings{};

  static Testimony of(Quantiles& labels, double weight);
};

/// A floor in one cell and a lower ceiling in another call for some slope, in the L1 distance
/// between their centres. This pairs them off, steepest first, until the pairs weigh more than
/// `poison`. One of them is then honest, so the curve is at least as steep as the last.
double least_slope(const std::vector<Testimony>& cells, MatrixView centres, double poison,
                   Workers& workers);

}  // namespace steadfit::detail
