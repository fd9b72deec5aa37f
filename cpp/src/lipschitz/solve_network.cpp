#include <algorithm>
#include <cstdlib>

#include "lipschitz/balance.hpp"
#include "lipschitz/coarse.hpp"
#include "lipschitz/network.hpp"
#include "lipschitz/relax.hpp"
#include "lipschitz/shortest_paths.hpp"
#include "lipschitz/solve.hpp"

namespace steadfit::detail {
namespace {

bool optimise(Network& network, const LatticeProblem& problem, std::size_t searches_per_node,
              Pace& pace) {
  if (wants_coarse_start(problem.graph)) {
    const CoarseGrid grid(problem, pace);
    Network coarse(grid.problem(), pace);
    optimise(coarse, grid.problem(), searches_per_node, pace);
    grid.refine(coarse, network, pace);
  } else if (!problem.limit.empty()) {
    relax(network, problem, pace);
  }
  return balance(network, searches_per_node * network.size(), pace);
}

// The minimisers are the levels that keep the rules with one optimal flow. So each node may rise
// until it, or a node that it drags along, would pass a target while it still pulls up.
std::vector<Level> greatest_minimiser(Network& network, Mass dust, Pace& pace) {
  std::vector<Level> rise(network.size(), kFar);
  for (std::uint32_t i = 0; i < network.size(); ++i) {
    const Network::Node& node = network.nodes[i];
    if (node.room() > dust) rise[i] = node.target - network.level[i];
  }
  lower_along_arcs(
      rise,
      [&](std::uint32_t i, const auto& visit) {
        for (const Network::Arc& arc : network.out(i)) {
          const Level above = arc.flow > dust ? -arc.limit : arc.limit;
          visit(arc.head, network.level[i] + above - network.level[arc.head]);
        }
      },
      pace);
  for (std::uint32_t i = 0; i < network.size(); ++i) rise[i] += network.level[i];
  return rise;
}

// The cost of `levels` less the dual's value, as a sum of terms that are each zero when a rule
// holds. It is worked out from the pulls and flows alone, so it checks the solver.
double duality_gap(Network& network, const std::vector<Level>& levels, Level range, Pace& pace) {
  const auto product = [](Mass mass, Level level) {
    return static_cast<double>(mass) * static_cast<double>(level);
  };
  double gap = 0;
  for (std::uint32_t i = 0; i < network.size(); ++i) {
    pace.tick();
    const Network::Node& node = network.nodes[i];
    const Level below = node.target - levels[i];
    gap += product(node.weight - (below > 0 ? node.pull : -node.pull), std::abs(below));
    Mass excess = node.pull;
    for (const Network::Arc& arc : network.out(i)) {
      excess -= arc.flow;
      if (arc.flow > 0) gap += product(arc.flow, arc.limit - levels[i] + levels[arc.head]);
    }
    gap += product(std::abs(excess), range);
  }
  return gap;
}

}  // namespace

LatticeSolution solve_network(const LatticeProblem& problem, Pace& pace,
                              std::size_t searches_per_node) {
  Network network(problem, pace);
  LatticeSolution solution;
  solution.converged = optimise(network, problem, searches_per_node, pace);
  solution.moves = network.moves;
  const Level range = problem.high - problem.low;
  if (!solution.converged) {
    for (Level& level : network.level) level = std::clamp(level, problem.low, problem.high);
  }
  for (std::vector<Level>* extreme : {&solution.greatest, &solution.least}) {
    *extreme = solution.converged ? greatest_minimiser(network, problem.dust, pace) : network.level;
    solution.gap += duality_gap(network, *extreme, range, pace) / 2;
    network.mirror(pace);
  }
  for (Level& level : solution.least) level = -level;
  return solution;
}

}  // namespace steadfit::detail
