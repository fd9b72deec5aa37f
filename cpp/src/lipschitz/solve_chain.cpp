#include <algorithm>

#include "lipschitz/solve.hpp"

namespace steadfit::detail {
namespace {

// The least cost of the nodes so far is convex and piecewise linear in the last node's level. A
// Side holds its kinks on one side of the minimum, with levels negated on the lower side, so the
// kink nearest to the minimum is always the smallest.
class Side {
 public:
  Level nearest() const { return kinks_.empty() ? kFar : kinks_.front().level + shift_; }

  // Crossing an edge widens the minimum by its limit.
  void widen(Level limit) { shift_ += limit; }

  void add(Level level, Mass slope) {
    kinks_.push_back({level - shift_, slope});
    std::push_heap(kinks_.begin(), kinks_.end());
  }

  // Moves the minimum past the nearest kinks, which are worth `slope` together.
  void hand_over(Side& other, Mass slope, Mass dust, Pace& pace) {
    while (slope > dust) {
      pace.tick();
      Kink& kink = kinks_.front();
      const Mass moved = std::min(slope, kink.slope);
      other.add(-nearest(), moved);
      slope -= moved;
      kink.slope -= moved;
      if (kink.slope > dust) break;
      std::pop_heap(kinks_.begin(), kinks_.end());
      kinks_.pop_back();
    }
  }

 private:
  struct Kink {
    Level level;
    Mass slope;
    bool operator<(const Kink& other) const { return level > other.level; }
  };
  std::vector<Kink> kinks_;
  Level shift_ = 0;
};

// Carries the interval of flows that would prove `levels` optimal along the chain, and returns
// the force that it fails to balance.
double unbalanced_force(const LatticeProblem& problem, const std::vector<Level>& levels) {
  Mass least = 0;
  Mass most = 0;
  double unbalanced = 0;
  for (std::size_t i = 0; i < levels.size(); ++i) {
    least += levels[i] < problem.target[i] ? problem.weight[i] : -problem.weight[i];
    most += levels[i] > problem.target[i] ? -problem.weight[i] : problem.weight[i];
    const bool last = i + 1 == levels.size();
    const Mass floor = !last && levels[i + 1] - levels[i] == problem.limit[i] ? -kFar : 0;
    const Mass ceiling = !last && levels[i] - levels[i + 1] == problem.limit[i] ? kFar : 0;
    unbalanced += static_cast<double>(std::max<Mass>({0, least - ceiling, floor - most}));
    least = std::clamp(least, floor, ceiling);
    most = std::clamp(most, floor, ceiling);
  }
  return unbalanced;
}

}  // namespace

bool is_chain(const Graph& graph) {
  if (graph.edges.size() + 1 != graph.nodes) return false;
  for (std::size_t i = 0; i < graph.edges.size(); ++i) {
    if (graph.edges[i].from != i || graph.edges[i].to != i + 1) return false;
  }
  return true;
}

LatticeSolution solve_chain(const LatticeProblem& problem, Pace& pace) {
  const std::size_t nodes = problem.target.size();
  LatticeSolution solution;
  solution.least.reserve(nodes);
  solution.greatest.reserve(nodes);
  Side lower;
  Side upper;
  for (std::size_t i = 0; i < nodes; ++i) {
    pace.tick();
    const Level target = problem.target[i];
    const Mass weight = problem.weight[i];
    if (weight > 0 && target > upper.nearest()) {
      upper.add(target, 2 * weight);
      upper.hand_over(lower, weight, problem.dust, pace);
    } else if (weight > 0 && -target > lower.nearest()) {
      lower.add(-target, 2 * weight);
      lower.hand_over(upper, weight, problem.dust, pace);
    } else if (weight > 0) {
      upper.add(target, weight);
      lower.add(-target, weight);
    }
    solution.least.push_back(-lower.nearest());
    solution.greatest.push_back(upper.nearest());
    if (i + 1 == nodes) break;
    lower.widen(problem.limit[i]);
    upper.widen(problem.limit[i]);
  }
  for (std::vector<Level>* extreme : {&solution.least, &solution.greatest}) {
    pace.tick(nodes);
    std::vector<Level>& levels = *extreme;
    for (std::size_t i = nodes - 1; i-- > 0;) {
      levels[i] =
          std::clamp(levels[i], levels[i + 1] - problem.limit[i], levels[i + 1] + problem.limit[i]);
    }
    solution.gap +=
        unbalanced_force(problem, levels) * static_cast<double>(problem.high - problem.low) / 2;
  }
  solution.moves = nodes;
  return solution;
}

}  // namespace steadfit::detail
