#include "lipschitz/project.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "lipschitz/fill.hpp"
#include "lipschitz/lattice.hpp"
#include "lipschitz/parts.hpp"
#include "lipschitz/solve.hpp"

namespace steadfit::detail {
namespace {

// A limit of fewer levels than this has lost digits that matter.
constexpr Level kWellResolved = two_to(32);
// A second solve must narrow the range by this factor to be worth its time.
constexpr double kWorthNarrowing = 1024;

struct Range {
  double low = std::numeric_limits<double>::infinity();
  double high = -std::numeric_limits<double>::infinity();

  void include(double value) {
    low = std::min(low, value);
    high = std::max(high, value);
  }
  double half_width() const { return high / 2 - low / 2; }
};

bool has_weight(VectorView weights, std::size_t node) {
  return weights.size == 0 || weights[node] > 0;
}

Range weighted_range(const std::vector<double>& values, VectorView weights) {
  Range range;
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (has_weight(weights, i)) range.include(values[i]);
  }
  return range;
}

// The least weighted median of sign * values, by selection.
double least_median(const std::vector<double>& values, double sign, const Masses& masses,
                    Pace& pace) {
  std::vector<std::pair<double, Mass>> items;
  Mass wanted = -2 * masses.dust;  // twice the mass that must lie at or below the median
  for (std::size_t i = 0; i < values.size(); ++i) {
    pace.tick();
    if (masses.mass[i] > 0) items.emplace_back(sign * values[i], masses.mass[i]);
    wanted += masses.mass[i];
  }
  auto first = items.begin();
  for (auto last = items.end(); last - first > 1;) {
    const auto middle = first + (last - first) / 2;
    std::nth_element(first, middle, last);
    pace.tick(static_cast<std::size_t>(last - first));
    Mass below = 0;
    for (auto item = first; item != middle; ++item) below += 2 * item->second;
    if (below >= wanted) {
      last = middle;
    } else {
      wanted -= below;
      first = middle;
    }
  }
  return first->first;
}

// A range that holds every minimiser, so that clipping the values to it changes none. They all
// cross the weighted median, and cannot get farther from it than the sum of the limits.
Range minimisers_range(const Graph& graph, const std::vector<double>& values, Range range,
                       const Masses& masses, Pace& pace) {
  double reach = 0;
  for (const Edge& edge : graph.edges) reach += edge.limit;
  if (range.half_width() <= 2 * reach) return range;
  return {std::max(range.low, least_median(values, 1, masses, pace) - 2 * reach),
          std::min(range.high, 2 * reach - least_median(values, -1, masses, pace))};
}

bool obeys_limits(const Graph& graph, const std::vector<double>& values) {
  return std::all_of(graph.edges.begin(), graph.edges.end(), [&](const Edge& edge) {
    return std::abs(values[edge.from] - values[edge.to]) <= edge.limit;
  });
}

// Projects the nodes that have weight in place, and adds up the gap and the moves.
class Projector {
 public:
  Projector(Projection& result, Pace& pace) : result_(result), pace_(pace) {}

  // Each part gets a lattice of its own. An edge wider than the range of the values never binds.
  void run(const Graph& graph, std::vector<double>& values, VectorView weights) {
    const Range range = weighted_range(values, weights);
    if (!(range.half_width() > 0) || obeys_limits(graph, values)) return;
    const Parts parts(
        graph, [&](const Edge& edge) { return edge.limit / 2 <= range.half_width(); }, pace_);
    if (parts.count() == 1) return run_connected(graph, values, weights, range);
    for (const Part& part : parts.split(graph, pace_)) {
      std::vector<double> own = part.select(values);
      run(part.graph, own, part.select(weights));
      for (std::size_t k = 0; k < own.size(); ++k) values[part.members[k]] = own[k];
    }
  }

 private:
  void run_connected(const Graph& graph, std::vector<double>& values, VectorView weights,
                     Range range) {
    Masses masses(weights, graph.nodes, pace_);
    const double mass_unit = masses.unit;
    range = minimisers_range(graph, values, range, masses, pace_);
    for (double& value : values) value = std::clamp(value, range.low, range.high);
    if (!(range.half_width() > 0)) return;

    const Lattice lattice(range.low, range.high, graph);
    const LatticeProblem problem = lattice.restate(graph, values, std::move(masses), pace_);
    const LatticeSolution solution =
        is_chain(graph) ? solve_chain(problem, pace_) : solve_network(problem, pace_);
    result_.iterations += solution.moves;

    // Wide limits let far values keep the lattice too coarse for the narrow limits. If the
    // solution turns out to span much less than the values, clip them to it and solve again.
    const Level tightest = *std::min_element(problem.limit.begin(), problem.limit.end());
    const bool coarse = solution.converged && tightest < kWellResolved;
    const double narrower = range.half_width() / kWorthNarrowing;
    if (coarse) {
      const Range narrow = solution_range(problem, solution, lattice);
      if (narrow.half_width() < narrower) {
        for (double& value : values) value = std::clamp(value, narrow.low, narrow.high);
        return run(graph, values, weights);
      }
    }
    for (std::size_t i = 0; i < graph.nodes; ++i) {
      pace_.tick();
      const Level twice = solution.least[i] + solution.greatest[i];
      // A node that stays on its target keeps every bit of its value.
      if (twice != 2 * problem.target[i]) values[i] = lattice.value(static_cast<double>(twice) / 2);
    }
    result_.gap += lattice.length(solution.gap * mass_unit);
    result_.converged = result_.converged && solution.converged;
    // Far-apart minimisers can have a small midpoint, in which the rounding breaks narrow limits.
    if (coarse && weighted_range(values, weights).half_width() < narrower) {
      run(graph, values, weights);
    }
  }

  // Rounding moves a minimiser by at most a level for each node on a path.
  static Range solution_range(const LatticeProblem& problem, const LatticeSolution& solution,
                              const Lattice& lattice) {
    const auto error = static_cast<Level>(2 * problem.graph.nodes);
    Range range;
    for (std::size_t i = 0; i < problem.graph.nodes; ++i) {
      if (problem.weight[i] == 0) continue;
      range.include(lattice.value(static_cast<double>(solution.least[i] - error)));
      range.include(lattice.value(static_cast<double>(solution.greatest[i] + error)));
    }
    return range;
  }

  Projection& result_;
  Pace& pace_;
};

// The weights, with ones for the parts of the graph that have none.
std::vector<double> weigh_every_part(const Graph& graph, VectorView weights, Pace& pace) {
  const Parts parts(graph, [](const Edge&) { return true; }, pace);
  std::vector<bool> weighted(parts.count(), false);
  for (std::size_t i = 0; i < graph.nodes; ++i) {
    if (weights[i] > 0) weighted[parts.label(i)] = true;
  }
  std::vector<double> result(graph.nodes);
  for (std::size_t i = 0; i < graph.nodes; ++i) {
    result[i] = weighted[parts.label(i)] ? weights[i] : 1;
  }
  return result;
}

}  // namespace

Projection project(const Graph& graph, VectorView values, VectorView weights, Workers& workers) {
  Pace pace(workers);
  Projection result;
  result.values.assign(values.data, values.data + values.size);
  Projector projector(result, pace);
  if (std::find(weights.data, weights.data + weights.size, 0.0) == weights.data + weights.size) {
    projector.run(graph, result.values, weights);
  } else {
    const std::vector<double> used = weigh_every_part(graph, weights, pace);
    projector.run(graph, result.values, used);
    fill_holes(graph, used, result.values, pace);
  }
  for (std::size_t i = 0; i < values.size; ++i) {
    const double half_change = std::abs(result.values[i] / 2 - values[i] / 2);
    result.objective += 2 * (weights.size == 0 ? half_change : weights[i] * half_change);
  }
  return result;
}

}  // namespace steadfit::detail
