// Scores the areas of several features. An area's whole border is both its rims, and its mismatch
// is how far that fails to enclose it.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <numeric>
#include <queue>
#include <tuple>
#include <utility>
#include <vector>

#include "robust/screen/cell_screen.hpp"
#include "robust/screen/screen.hpp"

namespace steadfit::detail {
namespace {

// The mismatch of an area, over the mean of the directions out of it. That is 0.64 for half a disc.
constexpr double kMismatchPerDirection = 1.6;
// By chance, the sum of those directions has this square per link.
constexpr double kVariancePerLink = 0.3;

struct Border {
  double links = 0, step = 0;  // the sum of the steps into the area
  double wide = 0;             // the links across a gap in x, where any step may be real

  double jump() const { return 2 * wide > links ? 0 : step / links; }
};

struct Area {
  Group cells;
  double weight = 0, links = 0;
  std::map<std::uint32_t, Border> borders;  // by the other area
  std::vector<double> outward;              // the sum of the directions out of it
  bool reached = false;
  double height = 0;  // above the ground, if it is a patch

  double mismatch() const {
    const double squared = std::inner_product(outward.begin(), outward.end(), outward.begin(),
                                              -kVariancePerLink * links);
    return kMismatchPerDirection * std::sqrt(std::max(squared, 0.0)) / links;
  }
};

std::vector<Area> measure_areas(const Relief& relief) {
  const CellScreen& screen = relief.screen;
  const std::vector<std::uint32_t> numbers = find_areas(relief);
  std::vector<Area> areas;
  for (Group& group : members_of(numbers)) {
    Area& area = areas.emplace_back();
    area.outward.resize(screen.rows.axes());
    for (const std::uint32_t cell : group) {
      area.weight += screen.node(cell).weight;
      screen.graph.for_neighbors(cell, [&](std::uint32_t other, const CellGraph::Link& link) {
        if (numbers[other] == numbers[cell]) return;
        area.links += 1;
        for (std::size_t k = 0; k < area.outward.size(); ++k)
          area.outward[k] += (screen.centre(other)[k] - screen.centre(cell)[k]) / link.distance;
        if (relief.levels[cell].weight == 0 || relief.levels[other].weight == 0) return;
        Border& border = area.borders[numbers[other]];
        border = {border.links + 1, border.step + relief.step(other, cell),
                  border.wide + (link.wide ? 1 : 0)};
      });
    }
    area.cells = std::move(group);
  }
  return areas;
}

// Of an area at this height, whose border with the ground, or with a patch on it, has this jump.
double gain_of(const Relief& relief, const Area& area, double height, double jump) {
  // Labels far beyond the bulk need not be enclosed.
  const bool gross = relief.levels[area.cells[0]].side != 0 &&
                     std::abs(height) > kGrossRanges * relief.screen.bulk.range;
  // Links of one cell share its error, and a cell has about four on a border.
  const Rim rim{student_evidence(std::min(std::abs(height), std::abs(jump)) / relief.usual_step *
                                 std::sqrt(area.links / 4))};
  // Between two patches, the ground is enclosed too.
  const double mismatch =
      gross ? 0
            : std::max(area.mismatch(), 1 - std::abs(height) / std::max(std::abs(jump), 1e-200));
  return Suspect{rim, rim, area.weight, mismatch}.gain(relief.screen.tree[0].weight);
}

// The heaviest area is ground. From there, each is reached across the longest border that leads to
// a new one.
void find_heights(const Relief& relief, std::vector<Area>& areas) {
  std::vector<std::uint32_t> order(areas.size());
  std::iota(order.begin(), order.end(), 0U);
  std::stable_sort(order.begin(), order.end(),
                   [&](auto a, auto b) { return areas[a].weight > areas[b].weight; });
  for (const std::uint32_t ground : order) {
    std::priority_queue<std::tuple<double, std::uint32_t, std::uint32_t>> queue;
    for (queue.emplace(0, ground, ground); !queue.empty();) {
      const auto [links, from, to] = queue.top();
      queue.pop();
      Area& area = areas[to];
      if (std::exchange(area.reached, true)) continue;
      const double jump = from == to ? 0 : area.borders[from].jump(),
                   height = areas[from].height + jump;
      if (jump != 0 && gain_of(relief, area, height, jump) > 0) area.height = height;
      for (const auto& [other, border] : area.borders) queue.emplace(border.links, to, other);
    }
  }
}

// A row at the rim goes with the level that it is nearer to. A cell there may straddle the jump, so
// the two levels are the furthest that its neighbours show.
Patch patch_of(const Relief& relief, const Area& area) {
  const CellScreen& screen = relief.screen;
  const double sign = area.height > 0 ? 1 : -1, half = std::abs(area.height) / 2;
  const auto holds = [&](std::uint32_t cell) {
    return std::binary_search(area.cells.begin(), area.cells.end(), cell);
  };
  Patch patch{{}, 2 * half};
  for (const std::uint32_t cell : screen.with_surroundings(area.cells, 1)) {
    Bound steps{0, 0};
    bool surrounded = holds(cell);
    screen.graph.for_neighbors(cell, [&](std::uint32_t other, auto&) {
      const double step = relief.levels[other].weight > 0 ? sign * relief.step(cell, other) : 0;
      steps = hull(steps, {step, step});
      surrounded = surrounded && holds(other);
    });
    // A row that stays in the hole pulls far harder than one beside it is missed.
    const double middle = steps.low + (steps.high - steps.low) / (holds(cell) ? 3 : 2);
    const double least = steps.high - steps.low > half && !surrounded
                             ? std::min(middle, holds(cell) ? 0 : half)
                         : holds(cell) ? -HUGE_VAL
                                       : half;
    screen.for_rows(cell, [&](std::uint32_t i) {
      const bool belongs =
          relief.levels[area.cells[0]].side != 0
              ? screen.bulk.side(screen.rows.y[i]) != 0
              : relief.levels[cell].weight > 0 &&
                    sign * (relief.heights[i] - relief.levels[cell].median) > least;
      if (belongs) patch.rows.push_back(i);
    });
  }
  return patch;
}

}  // namespace

std::vector<Patch> find_cell_patches(CellScreen screen) {
  std::vector<Patch> patches = find_stuck_areas(screen);
  for (const Patch& patch : patches) {
    for (const std::uint32_t i : patch.rows) screen.verdicts[i] = Verdict::banned;
  }
  const Relief relief(screen);
  std::vector<Area> areas = measure_areas(relief);
  find_heights(relief, areas);
  for (const Area& area : areas) {
    if (area.height != 0) patches.push_back(patch_of(relief, area));
  }
  return patches;
}

}  // namespace steadfit::detail
