// The areas of several features that the score takes for faults.
#include <cmath>
#include <map>
#include <numeric>

#include "robust/screen/areas.hpp"
#include "robust/screen/layers.hpp"

namespace steadfit::detail {
namespace {

// An area is enclosed if the directions out of it across its borders average less than this, plus
// a variance per link. They average 0.64 for half a disc.
constexpr double kOpenDirection = 0.42, kVariancePerLink = 0.3;

// It is open if it meets the edge of the data along more than this share of its border, plus most
// of a cell. In more dimensions most cells meet it.
constexpr double kOpenEdgeOnPlane = 0.06, kOpenEdgeInSpace = 0.4, kOpenCells = 0.7;

// This share of the majority's cells may be taken by scattered poison, and sets no range.
constexpr double kStrayCells = 0.01;

// A layer in more of the cells is no thin patch, but scattered poison or a second branch of the
// labels. At a half, one mode of travel is erased from a table of fares.
constexpr double kLayerCells = 0.2;

struct Area {
  Group cells;
  double weight = 0;
  bool open = true;  // it reaches the edge of the data, so no cliffs enclose it
  double lowest_cliff = HUGE_VAL, highest_cliff = 0;
  Bound labels{HUGE_VAL, -HUGE_VAL};
  double height = 0;  // above the surface around it
  bool chosen = false;
  std::vector<std::uint32_t> layer;  // the rows that continue it in other cells
  const Area* part_of = nullptr;     // the area in whose layer it lies

  const Area* whole() const { return part_of != nullptr && part_of->chosen ? part_of : this; }
  bool goes() const { return whole()->chosen; }
};

struct Border {
  std::uint32_t a = 0, b = 0;
  double links = 0, step = 0;  // the sum of the steps from a to b
  double wide = 0;             // the links across a gap in x, where any step may be real

  double jump() const { return step / links; }
  double cliff() const { return 2 * wide > links ? 0 : std::abs(jump()); }
};

bool is_open(const CellScreen& screen, const Group& group,
             const std::vector<std::uint32_t>& numbers, const Relief& relief) {
  const bool plane = screen.tree.axes() == 2;
  std::vector<double> outward(screen.tree.axes()), exits(outward.size());
  double links = 0, border = 0;
  for (const std::uint32_t cell : group) {
    // Faces are measured by the cell's width, since cells at a cliff are smaller.
    const double face = plane ? screen.node(cell).radius : 1;
    screen.graph().for_neighbors(cell, [&](std::uint32_t other, const CellGraph::Link& link) {
      if (numbers[other] == numbers[cell]) return;
      links += 1;
      border += face;
      for (std::size_t k = 0; k < outward.size(); ++k)
        outward[k] += (screen.centre(other)[k] - screen.centre(cell)[k]) / link.distance;
    });
    if (relief.sides[cell] != 0) continue;
    const std::vector<double> out = way_out(screen.tree, screen.graph(), cell);
    for (std::size_t k = 0; k < out.size(); ++k) exits[k] += face * out[k];
  }
  const auto squared = [](const std::vector<double>& v) {
    return std::inner_product(v.begin(), v.end(), v.begin(), 0.0);
  };
  return squared(outward) >
             kOpenDirection * kOpenDirection * links * links + kVariancePerLink * links ||
         std::sqrt(squared(exits)) >
             ((plane ? kOpenEdgeOnPlane : kOpenEdgeInSpace) + kOpenCells / links) * border;
}

// The longest come first.
std::vector<Border> find_borders(const CellScreen& screen,
                                 const std::vector<std::uint32_t>& numbers, const Relief& relief) {
  std::map<PointPair, Border> sums;
  for (const CellGraph::Link& link : screen.graph().links) {
    const Level &from = relief.levels[link.a], &to = relief.levels[link.b];
    const PointPair pair = std::minmax(numbers[link.a], numbers[link.b]);
    if (pair.first == pair.second || from.weight == 0 || to.weight == 0) continue;
    Border& sum = sums.try_emplace(pair, Border{pair.first, pair.second}).first->second;
    sum.links += 1;
    sum.step += numbers[link.a] == pair.first ? to.mean - from.mean : from.mean - to.mean;
    sum.wide += link.wide ? 1 : 0;
  }
  std::vector<Border> borders;
  borders.reserve(sums.size());
  for (const auto& entry : sums) borders.push_back(entry.second);
  std::stable_sort(borders.begin(), borders.end(),
                   [](auto& a, auto& b) { return a.links > b.links; });
  return borders;
}

// Adds up the cliffs along a forest of the longest borders, and measures each area from the
// weighted median of its tree. A step between two open areas does not return, and joins nothing.
void measure_heights(std::vector<Area>& areas, const std::vector<Border>& borders) {
  std::vector<Group> trees(areas.size());
  std::vector<std::uint32_t> tree_of(areas.size());
  for (std::uint32_t i = 0; i < areas.size(); ++i) trees[tree_of[i] = i] = {i};
  for (const Border& border : borders) {
    std::uint32_t large = tree_of[border.a], small = tree_of[border.b];
    if (large == small || (areas[border.a].open && areas[border.b].open)) continue;
    double shift = areas[border.a].height + border.jump() - areas[border.b].height;
    if (trees[large].size() < trees[small].size()) std::swap(large, small), shift = -shift;
    for (const std::uint32_t i : std::exchange(trees[small], {})) {
      areas[i].height += shift;
      trees[tree_of[i] = large].push_back(i);
    }
  }
  for (const Group& tree : trees) {
    if (tree.size() < 2) continue;
    std::vector<double> heights, weights;
    for (const std::uint32_t i : tree)
      heights.push_back(areas[i].height), weights.push_back(areas[i].weight);
    const double ground = quantile(heights, 0.5, weights);
    for (const std::uint32_t i : tree) areas[i].height -= ground;
  }
}

Bound labels_of(const CellScreen& screen, const Relief& relief, std::uint32_t cell) {
  const double level = screen.followed.bands[cell].level, reach = 2 * relief.levels[cell].noise;
  return {level - reach, level + reach};
}

// Of the labels of the heaviest areas, which together hold two thirds of the rows.
Bound majority_range(const CellScreen& screen, const std::vector<Area>& areas,
                     const Relief& relief) {
  std::vector<const Area*> order;
  double left = 0;
  for (const Area& area : areas) {
    if (area.labels.low <= area.labels.high) order.push_back(&area), left += area.weight * 2 / 3;
  }
  std::stable_sort(order.begin(), order.end(),
                   [](auto* a, auto* b) { return a->weight > b->weight; });
  std::vector<double> lows, highs;
  for (const Area* area : order) {
    if (std::exchange(left, left - area->weight) <= 0) break;
    for (const std::uint32_t cell : area->cells) {
      if (relief.levels[cell].weight == 0) continue;
      lows.push_back(labels_of(screen, relief, cell).low);
      highs.push_back(labels_of(screen, relief, cell).high);
    }
  }
  return {quantile(lows, kStrayCells), quantile(highs, 1 - kStrayCells)};
}

// An enclosed area takes in its layer, and the areas that are part of that. A layer that is mostly
// open ground is a step.
void add_layers(const CellScreen& screen, const std::vector<std::uint32_t>& numbers,
                const Relief& relief, std::vector<Area>& areas) {
  const auto most_cells =
      static_cast<std::size_t>(kLayerCells * static_cast<double>(screen.cells()));
  Layers layers(screen, relief);
  for (Area& area : areas) {
    if (!area.chosen || area.open || area.part_of != nullptr) continue;
    Layer layer = layers.follow(area.cells, area.height);
    std::map<std::uint32_t, std::size_t> held;
    std::size_t open = 0;
    for (const std::uint32_t cell : layer.held) {
      ++held[numbers[cell]];
      open += areas[numbers[cell]].open ? 1 : 0;
    }
    if (layer.cells.size() > most_cells || 2 * open > layer.cells.size()) continue;
    area.weight += layer.weight;
    area.layer = std::move(layer.rows);
    for (const auto& [k, cells] : held) {
      if (2 * cells >= areas[k].cells.size() && areas[k].layer.empty()) areas[k].part_of = &area;
    }
  }
}

// An area's whole border is both its rims. Its rivals are the cliffs that no patch explains, as far
// as what they set apart is a fair part of its size.
void count_rivals(std::vector<Area>& areas, const std::vector<Border>& borders, double places) {
  std::vector<const Border*> left;
  for (const Border& border : borders) {
    if (!areas[border.a].goes() && !areas[border.b].goes()) left.push_back(&border);
  }
  std::map<int, Rivals> by_octave;
  for (Area& area : areas) {
    if (!area.chosen || area.open) continue;
    const int octave = std::ilogb(kOffTies * area.weight);
    std::vector<double> sizes;
    for (std::size_t k = 0; k < left.size() && by_octave.count(octave) == 0; ++k) {
      const double apart = std::min(areas[left[k]->a].weight, areas[left[k]->b].weight);
      sizes.push_back(left[k]->cliff() * std::min(2 * std::ldexp(apart, -octave), 1.0));
    }
    const Rivals& rivals = by_octave.try_emplace(octave, std::move(sizes)).first->second;
    const Rim rim{HUGE_VAL, rivals.of(std::min(std::abs(area.height), area.highest_cliff))};
    area.chosen = Suspect{rim, rim, area.weight}.gain(places) > 0;
  }
}

// A row at the rim goes with the level that it is nearer to. A cell there may straddle the cliff,
// so each level is the furthest that the cells around show.
std::vector<std::uint32_t> rows_of(const CellScreen& screen, const Area& area,
                                   const std::vector<std::uint32_t>& numbers,
                                   const Relief& relief) {
  const auto level = [&](std::uint32_t cell) { return relief.levels[cell].mean; };
  const auto furthest = [&](std::uint32_t cell, double sign) {
    double most = sign * level(cell);
    screen.graph().for_neighbors(cell, [&](std::uint32_t other, auto&) {
      if (numbers[other] == numbers[cell]) most = std::max(most, sign * level(other));
    });
    return sign * most;
  };
  struct Cut {
    std::uint32_t cell = ~0U;
    double sign = 0, middle = 0;
  } cut;
  return screen
      .patch_of(
          area.cells, {},
          [&](std::size_t row, std::uint32_t cell, std::uint32_t inner) {
            if (std::exchange(cut.cell, cell) != cell) {
              std::uint32_t outer = cell;
              screen.graph().for_neighbors(cell, [&](std::uint32_t other, auto&) {
                if (cell == inner && numbers[other] != numbers[cell] &&
                    relief.levels[other].weight > 0 &&
                    std::abs(level(other) - level(cell)) > std::abs(level(outer) - level(cell)))
                  outer = other;
              });
              cut.sign = outer == inner ? 0 : level(inner) > level(outer) ? 1 : -1;
              cut.middle = (furthest(inner, cut.sign) + furthest(outer, -cut.sign)) / 2;
              if (cell != inner && cut.sign * (level(cell) - cut.middle) >= 0)
                cut.middle = cut.sign * HUGE_VAL;
            }
            if (cut.sign == 0) return true;
            if (relief.sides[inner] != 0) return screen.bulk.side(screen.rows.y[row]) != 0;
            return cut.sign * (relief.heights[row] - cut.middle) > 0;
          })
      .rows;
}

std::vector<CellPatch> patches_of(const CellScreen& screen, const std::vector<Area>& areas,
                                  const std::vector<std::uint32_t>& numbers, const Relief& relief) {
  std::map<const Area*, std::vector<std::uint32_t>> wholes;
  for (const Area& area : areas) {
    if (!area.goes()) continue;
    std::vector<std::uint32_t>& rows =
        wholes.try_emplace(area.whole(), area.whole()->layer).first->second;
    for (const std::uint32_t i : rows_of(screen, area, numbers, relief)) rows.push_back(i);
  }
  std::vector<CellPatch> patches;
  std::vector<char> listed(screen.rows.count);
  for (const auto& [area, rows] : wholes) {
    CellPatch& patch = patches.emplace_back();
    patch.loss.height = std::max(std::abs(area->height), area->open ? area->highest_cliff : 0);
    for (const std::uint32_t i : rows) {
      if (std::exchange(listed[i], 1) != 0) continue;
      patch.rows.push_back(i);
      patch.loss.weight += screen.rows.weight_of(i);
    }
    for (const std::uint32_t i : rows) listed[i] = 0;
  }
  return patches;
}

}  // namespace

std::vector<CellPatch> find_displaced(const CellScreen& screen, bool expected) {
  const Relief relief = find_relief(screen);
  const std::vector<std::uint32_t> numbers = find_areas(screen, relief);
  const std::vector<Border> borders = find_borders(screen, numbers, relief);
  if (borders.empty()) return {};
  const double places = screen.tree[0].weight;
  std::vector<Area> areas;
  for (Group& group : members_of(numbers)) {
    Area& area = areas.emplace_back();
    for (const std::uint32_t cell : group) {
      area.weight += screen.node(cell).weight;
      if (relief.levels[cell].weight > 0)
        area.labels = hull(area.labels, labels_of(screen, relief, cell));
    }
    area.open = 2 * area.weight > places || is_open(screen, group, numbers, relief);
    area.cells = std::move(group);
  }
  for (const Border& border : borders) {
    for (Area* side : {&areas[border.a], &areas[border.b]}) {
      if (border.cliff() > 0) side->lowest_cliff = std::min(side->lowest_cliff, border.cliff());
      side->highest_cliff = std::max(side->highest_cliff, border.cliff());
    }
  }
  measure_heights(areas, borders);
  const Bound trusted = majority_range(screen, areas, relief);
  const double range = trusted.high - trusted.low;
  for (Area& area : areas) {
    const bool gross =
        std::max(area.labels.low - trusted.high, trusted.low - area.labels.high) > range &&
        area.highest_cliff > kGrossRanges * range;
    area.chosen = gross || (!area.open && std::abs(area.height) > area.lowest_cliff / 2);
  }
  add_layers(screen, numbers, relief, areas);
  // An area that stays leaves more cliffs unexplained.
  for (int turn = 1; turn < kTurns && !expected; ++turn) count_rivals(areas, borders, places);

  return patches_of(screen, areas, numbers, relief);
}

}  // namespace steadfit::detail
