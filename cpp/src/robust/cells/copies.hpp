// How much weight makes one independent observation.
#pragma once

#include "robust/cells/cell_tree.hpp"

namespace steadfit::detail {

/// Copies of a row say nothing about its noise, and would make any interpolating fit look exact.
/// So this divides the weights by the typical weight of one observation. Weights of any common
/// scale, and a data set stacked on itself, then give the fit of the plain rows.
void count_in_observations(Rows& rows, CellTree& tree, Workers& workers);

}  // namespace steadfit::detail
