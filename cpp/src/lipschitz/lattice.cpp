#include "lipschitz/lattice.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

namespace steadfit::detail {
namespace {

// A weight 2^24 times another outweighs any number of those that a graph can hold.
constexpr int kDominantBits = 24;
constexpr Mass kMostDust = 1024;

// The weights scaled to below 2, with each wide gap between their sizes narrowed to
// kDominantBits, so that a few huge weights leave some bits for the rest.
std::vector<double> narrow_gaps(VectorView weights, Pace& pace) {
  std::map<int, int> shifts;  // by binary exponent
  for (std::size_t i = 0; i < weights.size; ++i) {
    pace.tick();
    if (weights[i] > 0) shifts.try_emplace(std::ilogb(weights[i]), 0);
  }
  int previous = shifts.rbegin()->first;
  int shift = -previous;
  for (auto entry = shifts.rbegin(); entry != shifts.rend(); ++entry) {
    shift += std::max(0, previous - entry->first - kDominantBits - 1);
    entry->second = shift;
    previous = entry->first;
  }
  std::vector<double> narrowed(weights.size, 0.0);
  for (std::size_t i = 0; i < weights.size; ++i) {
    pace.tick();
    if (weights[i] > 0) narrowed[i] = std::ldexp(weights[i], shifts[std::ilogb(weights[i])]);
  }
  return narrowed;
}

}  // namespace

Masses::Masses(VectorView weights, std::size_t nodes, Pace& pace) : mass(nodes, 1) {
  if (weights.size == 0) return;
  const std::vector<double> narrowed = narrow_gaps(weights, pace);
  double total = 0;
  for (const double weight : narrowed) total += weight;
  const double scale = std::ldexp(1.0, kMassBits - 1 - std::ilogb(total));
  Mass lightest = kFar;
  std::size_t heaviest = 0;
  for (std::size_t i = 0; i < nodes; ++i) {
    pace.tick();
    mass[i] = weights[i] > 0 ? std::max<Mass>(1, std::llround(narrowed[i] * scale)) : 0;
    if (mass[i] > 0) lightest = std::min(lightest, mass[i]);
    if (weights[i] > weights[heaviest]) heaviest = i;
  }
  unit = weights[heaviest] / static_cast<double>(mass[heaviest]);
  dust = std::min(kMostDust, lightest / (kMostDust * kMostDust));
}

// The origin is as near to zero as the range allows, so that small values keep their digits.
Lattice::Lattice(double low, double high, const Graph& graph)
    : low_(low), high_(high), origin_(std::clamp(0.0, low, high)) {
  const double half_range = high / 2 - low / 2;
  double ranges = 1;
  for (const Edge& edge : graph.edges) ranges += std::min(edge.limit / 2 / half_range, 1.0);
  const int exponent = kLevelBits - 3 - std::ilogb(half_range) - std::ilogb(ranges);
  for (int part = 0; part < 2; ++part) {
    const int share = part == 0 ? exponent / 2 : exponent - exponent / 2;
    to_levels_[part] = std::ldexp(1.0, share);
    to_length_[part] = std::ldexp(1.0, -share);
  }
}

LatticeProblem Lattice::restate(const Graph& graph, VectorView values, Masses masses,
                                Pace& pace) const {
  const auto level = [&](double value) {
    return static_cast<Level>(levels(std::clamp(value, low_, high_) - origin_));
  };
  LatticeProblem problem{graph,       {},           {},         std::move(masses.mass),
                         level(low_), level(high_), masses.dust};
  problem.target.reserve(graph.nodes);
  for (std::size_t i = 0; i < graph.nodes; ++i) {
    pace.tick();
    problem.target.push_back(problem.weight[i] > 0 ? level(values[i]) : 0);
  }
  // Every minimiser stays within the range of the targets, so a wider limit never binds.
  const double widest = 1.001 * static_cast<double>(problem.high - problem.low);
  problem.limit.reserve(graph.edges.size());
  for (const Edge& edge : graph.edges) {
    pace.tick();
    problem.limit.push_back(static_cast<Level>(std::min(levels(edge.limit), widest)));
  }
  return problem;
}

double Lattice::value(double level) const {
  return std::clamp(origin_ + length(level), low_, high_);
}

}  // namespace steadfit::detail
