// The rows whose level a slope limit of the user's forbids.
#pragma once

#include <vector>

#include "lipschitz/graph.hpp"
#include "robust/cells/line.hpp"

namespace steadfit::detail {

/// A group of neighbouring rows.
struct Level {
  double mean = 0, weight = 0;
  double noise = 0;  ///< of one row
};

/// For each node of the graph, whether the L1 projection moves its level by more than its noise.
std::vector<char> find_too_steep(const Graph& limits, const std::vector<Level>& levels,
                                 Workers& workers);

/// The same for one feature, in order. `baseline` is the slope that its labels lack.
std::vector<Stretch> find_too_steep(const Series& series, double baseline, double lipschitz,
                                    Workers& workers);

}  // namespace steadfit::detail
