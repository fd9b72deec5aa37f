// The nearest Lipschitz function, in the L1 sense, to values on a grid.
#pragma once

#include <cstddef>
#include <vector>

#include "steadfit/common.hpp"

namespace steadfit {

struct ProjectionOptions {
  /// The distance between neighbouring nodes: one value, or one per axis.
  std::vector<double> spacing = {1.0};
  /// One per node, none negative; empty means all ones. A node of weight zero ignores its value
  /// and follows its neighbours smoothly.
  VectorView weights = {};
};

struct Projection {
  /// The midpoint of the least and the greatest minimiser, in the layout of the input.
  std::vector<double> values;
  /// The weighted sum of |values - input|; infinity if that is past the range of a double.
  double objective = 0;
  /// The duality gap: `objective` is at most this far above the optimum.
  double gap = 0;
  /// How many times the solver moved a node.
  std::size_t iterations = 0;
  /// False if the solver stopped short of the optimum. `values` obeys the limits even then.
  bool converged = true;
};

/// Minimises the sum of weight * |g - values| subject to |g[i] - g[j]| <= lipschitz * spacing for
/// neighbours i and j along each axis. `values` is a row-major array of any rank; `lipschitz` has
/// one value, or one per axis. Throws std::invalid_argument on bad input.
Projection project_lipschitz(VectorView values, const std::vector<std::size_t>& shape,
                             const std::vector<double>& lipschitz,
                             const ProjectionOptions& options = {},
                             const Execution& execution = {});

}  // namespace steadfit
