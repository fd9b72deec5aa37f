// Which features the curve bends along.
#pragma once

#include <vector>

#include "robust/smooth/summaries.hpp"

namespace steadfit::detail {

/// A factor in (0, 1] for each axis. Shrinking the axes by them makes windows long where the curve
/// is straight, which is what lets a fit be local in a few of many features. Empty if the data
/// show no such difference.
std::vector<double> axis_relevance(const Rows& rows, const CellTree& tree,
                                   const Buffer<double>& weights, Workers& workers);

/// The same for a fit of degree 0, whose bias comes from the slopes.
std::vector<double> slope_relevance(std::vector<double> slopes);

/// Per axis: the variance of the residuals that bins along it explain, beyond what they would by
/// chance.
std::vector<double> axis_bends(const Rows& rows, const double* centre,
                               const Buffer<double>& residuals, const Buffer<double>& weights,
                               Workers& workers);

}  // namespace steadfit::detail
