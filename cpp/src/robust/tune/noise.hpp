// The size of the noise around a fit, from place to place.
#pragma once

#include <vector>

#include "robust/cells/hierarchy.hpp"
#include "robust/screen/scatter.hpp"

namespace steadfit::detail {

/// The standard deviation of the residuals in each node. A node follows its parent unless it has
/// many rows or clearly differs. `earlier` is the estimate around the last fit, or empty.
std::vector<double> estimate_noise(const Rows& rows, const Hierarchy& nodes,
                                   const Followed& followed, const std::vector<double>& earlier,
                                   Workers& workers);

/// Whether a row's variance is inversely proportional to its weight, rather than the same for all.
/// The residuals must show it clearly.
bool are_precisions(const Rows& rows, const Followed& followed);

/// The noise that `share` of the rows fall short of.
double typical_noise(const Rows& data, const Hierarchy& nodes, const std::vector<double>& noise,
                     double share = 0.5);

}  // namespace steadfit::detail
