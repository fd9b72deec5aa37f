// The L1 Lipschitz projection on any graph.
#pragma once

#include "lipschitz/graph.hpp"
#include "runtime/workers.hpp"
#include "steadfit/projection.hpp"

namespace steadfit::detail {

/// Minimises the sum of weights * |g - values| under the graph's limits.
///
/// `values` are finite, one per node. `weights` are empty (all ones) or one per node, finite and
/// not negative. A node of weight zero ignores its value and follows its neighbours smoothly; a
/// connected part of the graph that has no weight at all is solved as if its weights were equal.
Projection project(const Graph& graph, VectorView values, VectorView weights, Workers& workers);

}  // namespace steadfit::detail
