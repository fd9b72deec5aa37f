#include "lipschitz/relax.hpp"

#include <algorithm>
#include <cmath>

#include "lipschitz/shortest_paths.hpp"

namespace steadfit::detail {
namespace {

// Epsilon shrinks by this factor from one phase to the next.
constexpr Level kShrink = 8;
// The last epsilon, as a share of a typical limit. Below it, exact block moves are faster.
constexpr double kLastEpsilon = 1.0 / 16;
// Limits far below the spread of the targets act as zero, and need no phases of their own.
constexpr double kLeastEpsilonPerSpread = 1e-5;
// Past this many pushes a node, a phase is a bidding war that block moves settle sooner.
constexpr std::size_t kMostPushes = 400;
// Relaxation also ends before a level or a flow could overflow.
constexpr Level kHighestLevel = two_to(kLevelBits + 2);
constexpr Mass kLargestFlow = two_to(kMassBits + 3);

// Pushes and raises until no excess is positive. Returns false if it gave up.
bool discharge(Network& network, Level epsilon, Pace& pace) {
  std::vector<std::uint32_t> active;
  std::vector<std::uint32_t> next;
  for (std::uint32_t i = 0; i < network.size(); ++i) {
    if (network.nodes[i].excess > 0) active.push_back(i);
  }
  std::size_t pushes_left = kMostPushes * network.size();
  for (; !active.empty(); active.swap(next), next.clear()) {
    for (const std::uint32_t i : active) {
      Network::Node& node = network.nodes[i];
      while (node.excess > 0) {
        pace.tick();
        // The outlet that opens at the lowest level: the node's own target, or an arc.
        Level opens = node.room() > 0 ? node.target : kFar;
        Network::Arc* outlet = nullptr;
        for (Network::Arc& arc : network.out(i)) {
          const Level at = network.level[arc.head] + arc.reach();
          outlet = at < opens ? &arc : outlet;
          opens = std::min(opens, at);
        }
        if (pushes_left-- == 0 || opens > kHighestLevel) return false;
        if (network.level[i] <= opens) {
          network.level[i] = opens + epsilon;
          ++network.moves;
        }
        if (outlet == nullptr) {
          node.absorb(std::min(node.excess, node.room()));
          continue;
        }
        const Mass amount = outlet->flow < 0 ? std::min(node.excess, -outlet->flow) : node.excess;
        if (outlet->flow + amount > kLargestFlow) return false;
        const Mass before = network.nodes[outlet->head].excess;
        network.push(i, *outlet, amount);
        if (before <= 0 && before + amount > 0) next.push_back(outlet->head);
      }
    }
  }
  return true;
}

bool run_phase(Network& network, Level epsilon, Pace& pace) {
  network.enforce_rules(epsilon, pace);
  if (!discharge(network, epsilon, pace)) return false;
  network.mirror(pace);
  const bool finished = discharge(network, epsilon, pace);
  network.mirror(pace);
  return finished;
}

// Stretches a spanning tree of each block of nodes that flow joins, and keeps its mean level.
void stretch_blocks(Network& network, Pace& pace) {
  std::vector<Level> offset(network.size(), kFar);
  std::vector<std::uint32_t> block;
  for (std::uint32_t root = 0; root < network.size(); ++root) {
    if (offset[root] != kFar) continue;
    offset[root] = 0;
    block.assign(1, root);
    double sum = 0;
    for (std::size_t k = 0; k < block.size(); ++k) {
      pace.tick();
      const std::uint32_t i = block[k];
      sum += static_cast<double>(network.level[i] - offset[i]);
      for (const Network::Arc& arc : network.out(i)) {
        if (arc.flow == 0 || offset[arc.head] != kFar) continue;
        offset[arc.head] = offset[i] - arc.reach();
        block.push_back(arc.head);
      }
    }
    const auto base = static_cast<Level>(sum / static_cast<double>(block.size()));
    for (const std::uint32_t i : block) network.level[i] = base + offset[i];
  }
}

// The weighted mean of f(target).
template <class Function>
double mean_over_targets(const LatticeProblem& problem, const Function& f) {
  double sum = 0;
  double total = 0;
  for (std::size_t i = 0; i < problem.target.size(); ++i) {
    sum += static_cast<double>(problem.weight[i]) * f(static_cast<double>(problem.target[i]));
    total += static_cast<double>(problem.weight[i]);
  }
  return sum / total;
}

// The lower quartile: the tight limits are the ones that bind.
double typical_limit(std::vector<Level> limits) {
  const auto quartile = limits.begin() + static_cast<std::ptrdiff_t>(limits.size() / 4);
  std::nth_element(limits.begin(), quartile, limits.end());
  return static_cast<double>(*quartile);
}

}  // namespace

void relax(Network& network, const LatticeProblem& problem, Pace& pace) {
  const double centre = mean_over_targets(problem, [](double target) { return target; });
  const double spread =
      mean_over_targets(problem, [&](double target) { return std::abs(target - centre); });
  std::fill(network.level.begin(), network.level.end(), static_cast<Level>(centre));

  const double scale = std::min(typical_limit(problem.limit), spread);
  const auto last =
      static_cast<Level>(std::max({kLastEpsilon * scale, kLeastEpsilonPerSpread * spread, 1.0}));
  Level epsilon = last;
  while (static_cast<double>(epsilon * kShrink) < spread / 2) epsilon *= kShrink;
  while (epsilon >= last && run_phase(network, epsilon, pace)) epsilon /= kShrink;

  stretch_blocks(network, pace);
  for (Level& level : network.level) level = std::clamp(level, problem.low, problem.high);
  lower_along_arcs(
      network.level,
      [&](std::uint32_t i, const auto& visit) {
        for (const Network::Arc& arc : network.out(i)) visit(arc.head, arc.limit);
      },
      pace);
}

}  // namespace steadfit::detail
