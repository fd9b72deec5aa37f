// Values for the nodes that have no weight.
#pragma once

#include <vector>

#include "lipschitz/graph.hpp"
#include "runtime/pace.hpp"
#include "steadfit/common.hpp"

namespace steadfit::detail {

/// Replaces the value of each node of weight zero by the harmonic interpolation of the others (a
/// straight line, on a chain), bent where that would break a limit. The result is monotone in the
/// other values and symmetric under negation.
///
/// The other values must allow the limits to hold, and every node must have a path to one of them.
void fill_holes(const Graph& graph, VectorView weights, std::vector<double>& values, Pace& pace);

}  // namespace steadfit::detail
