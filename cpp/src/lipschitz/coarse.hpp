// A start for a large grid, from the same problem at half the resolution.
#pragma once

#include <cstdint>
#include <vector>

#include "lipschitz/network.hpp"

namespace steadfit::detail {

/// Whether the graph is a grid so large that force would take long to cross it node by node.
bool wants_coarse_start(const Graph& graph);

/// Every second node of a grid along its stiffest axes, each with the weight of those it replaces.
class CoarseGrid {
 public:
  CoarseGrid(const LatticeProblem& fine, Pace& pace);
  CoarseGrid(const CoarseGrid&) = delete;
  CoarseGrid& operator=(const CoarseGrid&) = delete;

  const LatticeProblem& problem() const { return problem_; }

  /// Interpolates the levels and copies the flows. Limits that held still hold, and edges that
  /// were stretched still are, so the excesses that remain are local.
  void refine(Network& coarse, Network& fine, Pace& pace) const;

 private:
  Graph graph_;
  LatticeProblem problem_;
  // Per fine node, the coarse nodes at or before it, and at or after it, on every axis.
  std::vector<std::uint32_t> before_;
  std::vector<std::uint32_t> after_;
};

}  // namespace steadfit::detail
