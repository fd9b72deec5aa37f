// The solvers of a projection in integers.
#pragma once

#include <cstddef>

#include "lipschitz/lattice.hpp"
#include "runtime/pace.hpp"

namespace steadfit::detail {

/// The solver needs about one search a node; this only rules out a hang.
constexpr std::size_t kMostSearchesPerNode = 1000;

/// Any connected graph: relaxation, or a coarser grid, gives a start that block moves make exact.
LatticeSolution solve_network(const LatticeProblem& problem, Pace& pace,
                              std::size_t searches_per_node = kMostSearchesPerNode);

/// Whether edge i joins nodes i and i + 1, and there are no others.
bool is_chain(const Graph& graph);

/// A chain, by dynamic programming: O(n log n) unless the weights differ widely.
LatticeSolution solve_chain(const LatticeProblem& problem, Pace& pace);

}  // namespace steadfit::detail
