// Areas of several features that repeat one label amid noise.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <utility>
#include <vector>

#include "robust/screen/cell_screen.hpp"
#include "robust/screen/screen.hpp"
#include "runtime/sets.hpp"

namespace steadfit::detail {
namespace {

// A cell's labels end at a value if they come within this share of their range of it, plus this
// many of their mean gaps.
constexpr double kGapShare = 0.12, kGapLabels = 1.5;

// A run's own frayed rim may leave this share of its weight outside its cells.
constexpr double kFrayedShare = 0.3;

// A label that most of a cell's rows have, and their weight; or a weight of 0.
struct Repeats {
  double label = 0, weight = 0;
};

// Boyer and Moore's vote finds the only label that can have a majority.
std::vector<Repeats> repeats_by_cell(const CellScreen& screen) {
  const Buffer<double>& y = screen.rows.given_labels();
  std::vector<Repeats> repeats(screen.cells());
  screen.tree.for_cells(screen.graph.cells, screen.workers, [&](std::size_t cell, std::size_t) {
    double label = 0, lead = 0, weight = 0;
    screen.for_rows(cell, [&](std::size_t i) {
      lead += y[i] == label ? screen.rows.weight_of(i) : -screen.rows.weight_of(i);
      label = lead < 0 ? y[i] : label;
      lead = std::abs(lead);
    });
    screen.for_rows(cell,
                    [&](std::size_t i) { weight += y[i] == label ? screen.rows.weight_of(i) : 0; });
    if (weight > kOffTies * std::max(screen.node(cell).weight / 2, 2.0))
      repeats[cell] = {label, weight};
  });
  return repeats;
}

// The different points at which a run has its label. Copies of one row are no evidence.
double points_of(const CellScreen& screen, const Group& run, double label) {
  std::vector<double> keys;
  for (const std::uint32_t cell : run) {
    screen.for_rows(cell, [&](std::size_t i) {
      if (screen.rows.given_labels()[i] != label) return;
      keys.push_back(0);
      for (const auto& x : screen.rows.x) keys.back() = 1.618 * keys.back() + x[i];
    });
  }
  std::sort(keys.begin(), keys.end());
  return static_cast<double>(std::unique(keys.begin(), keys.end()) - keys.begin());
}

// What the other labels of the cells around a run show.
struct Surroundings {
  double tied = 1, all = 12;  // the rows that repeat their cell's median, of so many
  double jumps = 0;  // the cells that leave the run or straddle it, less those that run into it

  void add(const CellScreen& screen, std::uint32_t cell, double label) {
    std::vector<double> others;
    screen.for_rows(cell, [&](std::size_t i) {
      if (screen.rows.given_labels()[i] != label && screen.is_trusted(i))
        others.push_back(screen.rows.given_labels()[i] - label);
    });
    if (others.empty()) return;
    std::sort(others.begin(), others.end());
    const auto [first, last] =
        std::equal_range(others.begin(), others.end(), others[others.size() / 2]);
    const auto size = static_cast<double>(others.size());
    tied += static_cast<double>(last - first - 1);
    all += size;
    // The labels beside a floor, a cap or a dead band end at it, to within a few of their own gaps.
    const double nearest = std::max(others.front(), -others.back());
    const double gap = std::max((others.back() - others.front()) * (kGapShare + kGapLabels / size),
                                1.5 * screen.rows.step);
    jumps += nearest > 0 && nearest <= gap ? -1 : 1;
  }
};

}  // namespace

std::vector<Patch> find_stuck_areas(const CellScreen& screen) {
  const std::vector<Repeats> repeats = repeats_by_cell(screen);
  const auto label_of = [&](std::size_t cell) { return repeats[cell].label; };
  DisjointSets sets(screen.cells());
  for (const CellGraph::Link& link : screen.graph.links) {
    if (repeats[link.a].weight > 0 && repeats[link.b].weight > 0 &&
        label_of(link.a) == label_of(link.b))
      sets.join(link.a, link.b);
  }

  // Each label's weight outside the runs that are cut off: there it is an ordinary value.
  std::map<double, double> elsewhere;
  struct Run {
    Patch patch;
    double label, weight, evidence;
  };
  std::vector<Run> runs;
  const Buffer<double>& y = screen.rows.given_labels();
  const double places = screen.tree[0].weight;
  for (const Group& run : members_of(std::move(sets).numbered())) {
    if (repeats[run[0]].weight == 0) continue;
    screen.workers.checkpoint();
    const double label = label_of(run[0]);
    Surroundings around;
    for (const std::uint32_t cell : run) {
      screen.graph.for_neighbors(cell, [&](std::uint32_t other, const CellGraph::Link& link) {
        if (!link.wide && (repeats[other].weight == 0 || label_of(other) != label))
          around.add(screen, other, label);
      });
    }
    const bool gross = screen.bulk.side(screen.bands[run[0]].median) != 0;
    if (around.jumps <= 0 && !gross) continue;
    // A stuck area has hardly any other label. Chance needs to give only half of the ties.
    double tied = 0, all = 1;
    for (const std::uint32_t cell : run)
      tied += repeats[cell].weight, all += screen.node(cell).weight;
    const double share = tied / all, chance = std::min(2 * around.tied / around.all, share);
    const double evidence = gross ? HUGE_VAL
                                  : (points_of(screen, run, label) - 1) *
                                        (std::log(share / chance) +
                                         (1 / share - 1) * std::log((1 - share) / (1 - chance)));
    Run& found = runs.emplace_back(Run{{}, label, 0, evidence});
    for (const std::uint32_t cell : screen.with_surroundings(run, 2)) {
      screen.for_rows(cell, [&](std::uint32_t i) {
        if (y[i] == label) found.patch.rows.push_back(i), found.weight += screen.rows.weight_of(i);
      });
    }
    elsewhere[label] -= found.weight;
  }
  for (std::size_t i = 0; i < screen.rows.count && !runs.empty(); ++i) {
    if (const auto found = elsewhere.find(y[i]); found != elsewhere.end())
      found->second += screen.rows.weight_of(i);
  }
  std::vector<Patch> patches;
  for (auto& [patch, label, weight, evidence] : runs) {
    // Those rows would make this many runs of its size, each with two rims of either sign.
    const double rivals =
        evidence == HUGE_VAL ? 0 : std::max(elsewhere[label] / weight - kFrayedShare, 0.0);
    const Rim rim{evidence / 2, 4 * rivals};
    if (Suspect{rim, rim, weight}.gain(places) > 0 && 2 * weight <= places)
      patches.push_back(std::move(patch));
  }
  return patches;
}

}  // namespace steadfit::detail
