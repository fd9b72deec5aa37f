// Gives a calm part of a line the wide window that the mixture's tree could not afford to.
#pragma once

#include <vector>

#include "robust/tune/mixture.hpp"

namespace steadfit::detail {

/// How a rung's losses and weights lie along the line.
struct RungLayout {
  std::size_t level;  ///< each stands for 2^level sites
  double sites;       ///< the window's radius
};

/// Moves weight to this degree of a wider rung wherever that predicts the rows nearby
/// better, as Lepski's method does. Between two sharp corners, a split would cost more than the
/// calm gains. But a wide window that is taken by chance does little harm, so it need not pay that
/// price.
void widen(const std::vector<RungLayout>& layouts, const std::vector<RungLosses>& rungs,
           std::size_t degree, std::vector<std::vector<PerDegree>>& weights);

}  // namespace steadfit::detail
