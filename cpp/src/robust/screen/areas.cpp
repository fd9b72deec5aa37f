// Groups the cells of several features into areas that only jumps separate.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <map>
#include <queue>
#include <tuple>
#include <utility>
#include <vector>

#include "robust/data/blocks.hpp"
#include "robust/screen/cell_screen.hpp"
#include "robust/screen/screen.hpp"
#include "robust/statistics/quantile.hpp"
#include "runtime/pace.hpp"
#include "runtime/sets.hpp"

namespace steadfit::detail {
namespace {

// A jump is this many usual steps between cells high, this many standard deviations of the noise,
// and this many standard errors.
constexpr double kJumpSteps = 3, kJumpNoises = 2.4, kJumpErrors = 6;
// The slope that continues beyond a jump is less than this share of it.
constexpr double kContinuedShare = 0.4;
// Rows climb a slope through its middle third. At a jump, those there exceed what noise explains by
// at most this share of the rows on the smaller side.
constexpr double kClimbingShare = 0.16;
// A cell that straddles a jump overstates the noise, so it counts as at most this times the usual.
constexpr double kMostNoise = 1.3;

// What the links of a border show, each taken from the one area to the other.
struct Evidence {
  double links = 0, step = 0, noise = 0, variance = 0;
  double before = 0, after = 0;  // the steps that continue it on each side
  double rows = 0, climbing = 0, total = 0;
  bool leaves_bulk = false;

  void add(const Evidence& other, bool reversed) {
    const double sign = reversed ? -1 : 1;
    links += other.links, step += sign * other.step, noise += other.noise,
        variance += other.variance;
    before += sign * (reversed ? other.after : other.before);
    after += sign * (reversed ? other.before : other.after);
    rows += other.rows, climbing += other.climbing, total += other.total;
    leaves_bulk = leaves_bulk || other.leaves_bulk;
  }

  double height() const { return std::abs(step) / links; }

  bool is_abrupt(double usual_step) const {
    // Noise alone puts some rows in the middle third. The two signs of a slope add up, since a low
    // peak shows a little of each.
    const double third = std::abs(step) / (3 * noise * std::sqrt(2.0)),
                 expected = total * (std::erfc(third) - std::erfc(2 * third)) / 2;
    const double climbed = std::max(climbing - 0.75 * expected, 0.0) / std::max(rows, 1e-9);
    return leaves_bulk ||
           (height() > std::max(kJumpSteps * usual_step, kJumpNoises * noise / links) &&
            std::abs(step) > kJumpErrors * std::sqrt(variance) &&
            std::max({before / step, after / step, 0.0}) / kContinuedShare +
                    climbed / kClimbingShare <
                1);
  }
};

// The step from a cell to the neighbour that lies most nearly straight on, coming from another; at
// a cosine of 0.3 or more.
double onward(const Relief& relief, std::uint32_t cell, std::uint32_t from, double distance) {
  const CellScreen& screen = relief.screen;
  const double *here = screen.centre(cell), *back = screen.centre(from);
  double straightest = 0.3 * distance, step = 0;
  screen.graph.for_neighbors(cell, [&](std::uint32_t other, const CellGraph::Link& link) {
    double along = 0;
    for (std::size_t k = 0; k < screen.rows.axes(); ++k)
      along += (screen.centre(other)[k] - here[k]) * (here[k] - back[k]);
    if (relief.levels[other].weight == 0 || along <= straightest * link.distance * (1 + 1e-6))
      return;
    straightest = along / link.distance;
    step = relief.step(cell, other);
  });
  return step;
}

Evidence read_link(const Relief& relief, const CellGraph::Link& link,
                   const std::vector<double>& usual_noises) {
  const Relief::Level &a = relief.levels[link.a], &b = relief.levels[link.b];
  const double step = relief.step(link.a, link.b), middle = kOffTies * std::abs(step) / 6;
  double below = 0, above = 0, climbing = 0;
  for (const std::uint32_t cell : {link.a, link.b}) {
    const double midway = relief.levels[cell].median + (cell == link.a ? step : -step) / 2;
    relief.screen.for_rows(cell, [&](std::size_t i) {
      const double offset = relief.heights[i] - midway;
      (std::abs(offset) < middle ? climbing
       : offset < 0 ? below
                    : above) += relief.screen.is_trusted(i) ? relief.screen.rows.weight_of(i) : 0;
    });
  }
  return {1,
          step,
          std::min({a.noise, b.noise,
                    kMostNoise * std::min(usual_noises[link.a], usual_noises[link.b])}),
          kErrorOfMedian * kErrorOfMedian *
              (a.noise * a.noise / a.weight + b.noise * b.noise / b.weight),
          -onward(relief, link.a, link.b, link.distance),
          onward(relief, link.b, link.a, link.distance),
          std::min(below, above),
          climbing,
          a.weight + b.weight,
          a.side != b.side};
}

}  // namespace

std::vector<std::uint32_t> find_areas(const Relief& relief) {
  const CellGraph& graph = relief.screen.graph;
  std::vector<double> noises, usual_noises;
  for (const Relief::Level& level : relief.levels) noises.push_back(level.noise);
  const double usual = std::max(median(noises), rounding_near(0));
  for (std::size_t cell = 0; cell < noises.size(); ++cell)
    usual_noises.push_back(std::max(median(graph.around(cell, noises)), usual));

  // A step of the usual size is no part of a jump.
  std::vector<const CellGraph::Link*> links;
  DisjointSets sets(relief.levels.size());
  for (const CellGraph::Link& link : graph.links) {
    const Relief::Level &a = relief.levels[link.a], &b = relief.levels[link.b];
    if (a.weight == 0 || b.weight == 0) continue;
    links.push_back(&link);
    if (a.side == b.side &&
        (a.side != 0 || kOffTies * std::abs(relief.step(link.a, link.b)) < relief.usual_step))
      sets.join(link.a, link.b);
  }

  // borders[a][b] is taken from a to b. The queue may hold borders that have since changed.
  Pace pace(relief.screen.workers);
  std::vector<std::map<std::uint32_t, Evidence>> borders(relief.levels.size());
  for (const CellGraph::Link* link : links) {
    const std::uint32_t a = sets.find(link->a), b = sets.find(link->b);
    if (a == b) continue;
    pace.tick();
    const Evidence evidence = read_link(relief, *link, usual_noises);
    borders[a][b].add(evidence, false);
    borders[b][a].add(evidence, true);
  }
  using Entry = std::tuple<double, std::uint32_t, std::uint32_t>;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue;
  for (std::uint32_t a = 0; a < borders.size(); ++a) {
    for (const auto& [b, evidence] : borders[a]) {
      if (a < b) queue.emplace(evidence.height(), a, b);
    }
  }
  while (!queue.empty()) {
    pace.tick();
    auto [height, small, large] = queue.top();
    queue.pop();
    const auto border = borders[small].find(large);
    if (border == borders[small].end() || border->second.height() != height) continue;
    if (border->second.is_abrupt(relief.usual_step)) continue;
    if (borders[small].size() > borders[large].size()) std::swap(small, large);
    for (const auto& [other, evidence] : std::exchange(borders[small], {})) {
      borders[other].erase(small);
      if (other == large) continue;
      borders[other][large].add(evidence, true);
      Evidence& merged = borders[large][other];
      merged.add(evidence, false);
      queue.emplace(merged.height(), large, other);
    }
    sets.join(small, large);
  }
  return std::move(sets).numbered();
}

}  // namespace steadfit::detail
