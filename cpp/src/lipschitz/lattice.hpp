// A projection restated in integers, where ties and tight limits are exact.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "lipschitz/graph.hpp"
#include "runtime/pace.hpp"
#include "steadfit/common.hpp"

namespace steadfit::detail {

/// A value, or a difference of values, in units of the lattice.
using Level = std::int64_t;
/// A weight, or a flow of weight along an edge.
using Mass = std::int64_t;

constexpr std::int64_t two_to(unsigned power) { return static_cast<std::int64_t>(1ULL << power); }

/// The range of the targets plus the sum of the limits is below 2^kLevelBits.
constexpr int kLevelBits = 57;
/// The sum of the weights is at most about 2^kMassBits.
constexpr int kMassBits = 50;
/// Beyond every level, with room to add any of them.
constexpr Level kFar = two_to(62);

/// Minimise the sum of weight * |g - target| on a connected graph that has some weight.
struct LatticeProblem {
  const Graph& graph;
  std::vector<Level> limit;  ///< per edge of the graph
  std::vector<Level> target;
  std::vector<Mass> weight;
  Level low = 0;   ///< no target is lower
  Level high = 0;  ///< no target is higher
  /// Masses that differ by no more than this tie, as 0.1 + 0.2 does with 0.3.
  Mass dust = 0;
};

/// The least and the greatest minimiser.
struct LatticeSolution {
  std::vector<Level> least;
  std::vector<Level> greatest;
  double gap = 0;  ///< in levels times masses
  std::size_t moves = 0;
  bool converged = true;
};

/// Weights as masses. A positive weight gets a positive mass.
struct Masses {
  Masses(VectorView weights, std::size_t nodes, Pace& pace);

  std::vector<Mass> mass;
  double unit = 1;  ///< the weight of a mass of one
  Mass dust = 0;
};

/// Maps [low, high] to levels by a shift and a power of two.
class Lattice {
 public:
  /// Needs low / 2 < high / 2.
  Lattice(double low, double high, const Graph& graph);

  /// The problem with its values clipped to [low, high] and its limits rounded down.
  LatticeProblem restate(const Graph& graph, VectorView values, Masses masses, Pace& pace) const;

  /// The length of a number of levels.
  double length(double levels) const { return levels * to_length_[0] * to_length_[1]; }
  double value(double level) const;

 private:
  double levels(double distance) const { return distance * to_levels_[0] * to_levels_[1]; }

  double low_;
  double high_;
  double origin_;
  // Two factors each, since their product may be past the range of a double.
  double to_levels_[2];
  double to_length_[2];
};

}  // namespace steadfit::detail
