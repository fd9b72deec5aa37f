#include "robust/screen/patches.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "lipschitz/project.hpp"
#include "robust/cells/quantile.hpp"
#include "robust/cells/rows.hpp"

namespace steadfit::detail {
namespace {

// Towards making a size of step common, one that stays counts as this many that a patch explains.
constexpr double kStayingCliff = 4.5;

// In standard deviations of the curve about its trend: a patch lower than the first is faint beside
// its own variation, and one that the user expects must exceed the second in the areas beside it.
constexpr double kFaintVariations = 3, kExpectedVariations = 2;

// Once the trusted range holds enough rows, only a region with this share of them widens it.
constexpr double kRangeSettingShare = 0.05;

// A level breaks the user's limit if it must move by this much of the noise, plus this many
// standard errors.
constexpr double kSteepNoises = 0.5, kSteepErrors = 4;

// How far the L1 projection moves each region, when no cliff that returns is allowed.
std::vector<double> displacements(const std::vector<Area>& regions,
                                  const std::vector<Border>& borders, Workers& workers) {
  // A forest over the regions, in which each knows its height above its parent.
  std::vector<std::uint32_t> parent(regions.size());
  std::iota(parent.begin(), parent.end(), 0U);
  std::vector<double> above(regions.size());
  const auto root = [&](std::uint32_t region) {
    double height = 0;
    for (; parent[region] != region; region = parent[region]) {
      above[region] += above[parent[region]];
      parent[region] = parent[parent[region]];
      height += above[region];
    }
    return std::pair{region, height};
  };
  Graph graph{regions.size(), {}};
  for (const Border& border : borders) {
    const auto [a, height_a] = root(border.a);
    const auto [b, height_b] = root(border.b);
    if (!border.returns || a == b) continue;
    parent[b] = a;
    above[b] = height_a + border.jump - height_b;
    graph.edges.push_back({border.a, border.b, 0});
  }
  std::vector<double> heights, weights;
  for (std::uint32_t i = 0; i < regions.size(); ++i) {
    heights.push_back(root(i).second);
    weights.push_back(regions[i].weight);
  }
  if (graph.edges.empty()) return heights;
  std::vector<double> moved = project(graph, heights, weights, workers).values;
  for (std::size_t i = 0; i < moved.size(); ++i) moved[i] = std::abs(moved[i] - heights[i]);
  return moved;
}

// The trusted range grows from the middle of the labels. Returns the distance of each region that
// it cannot reach, and 0 for the others.
std::vector<double> gross_distances(const std::vector<Area>& regions,
                                    const std::vector<double>& highest_cliff,
                                    const std::vector<char>& enclosed, double trusted_weight) {
  std::vector<double> middles, weights;
  for (const Area& region : regions) {
    middles.push_back(region.low / 2 + region.high / 2);
    weights.push_back(region.weight);
  }
  const double centre = quantile(middles, 0.5, weights);
  std::vector<std::pair<double, std::size_t>> order;
  order.reserve(regions.size());
  for (std::size_t i = 0; i < regions.size(); ++i) {
    order.emplace_back(std::max(regions[i].low - centre, centre - regions[i].high), i);
  }
  std::sort(order.begin(), order.end());
  std::vector<double> distances(regions.size());
  const double least_weight = kRangeSettingShare * trusted_weight;
  double low = centre, high = centre;
  for (const auto& entry : order) {
    const std::size_t i = entry.second;
    const double distance = std::max(regions[i].low - high, low - regions[i].high);
    if (trusted_weight <= 0 && distance > high - low &&
        highest_cliff[i] > kGrossRanges * (high - low)) {
      distances[i] = std::abs(middles[i] - centre);
      continue;
    }
    const bool needed = trusted_weight > 0;
    trusted_weight -= regions[i].weight;
    if (enclosed[i] != 0 || (!needed && regions[i].weight < least_weight)) continue;
    low = std::min(low, regions[i].low);
    high = std::max(high, regions[i].high);
  }
  return distances;
}

// Sums of weights over the items of at least some size.
class AtLeast {
 public:
  void add(double size, double weight) { items_.emplace_back(size, weight); }
  void finish() {
    std::sort(items_.begin(), items_.end());
    for (std::size_t i = items_.size(); i-- > 1;) items_[i - 1].second += items_[i].second;
  }
  double operator()(double size) const {
    const auto first = std::lower_bound(items_.begin(), items_.end(), std::pair{size, 0.0});
    return first == items_.end() ? 0 : first->second;
  }

 private:
  std::vector<std::pair<double, double>> items_;
};

}  // namespace

std::vector<char> choose_patches(const std::vector<Area>& regions,
                                 const std::vector<Border>& borders, PatchLimit limit,
                                 Workers& workers) {
  std::vector<char> patch(regions.size());
  if (borders.empty()) return patch;
  double total = 0;
  for (const Area& region : regions) total += region.weight;
  const double largest = limit.largest(false);
  std::vector<double> heights = displacements(regions, borders, workers);
  std::vector<double> lowest_cliff(regions.size(), HUGE_VAL), highest_cliff(regions.size());
  std::vector<double> rivals(regions.size()), beside(regions.size());
  for (const Border& border : borders) {
    for (const std::uint32_t side : {border.a, border.b}) {
      if (border.gap) continue;
      beside[side] = std::max(beside[side], regions[border.a + border.b - side].variation);
      lowest_cliff[side] = std::min(lowest_cliff[side], std::abs(border.jump));
      highest_cliff[side] = std::max(highest_cliff[side], std::abs(border.jump));
    }
  }
  // The two cliffs of a patch are equal but for rounding, and the commoner one counts.
  for (const Border& border : borders) {
    for (const std::uint32_t side : {border.a, border.b}) {
      if (!border.gap && kOffTies * std::abs(border.jump) > highest_cliff[side])
        rivals[side] = std::max(rivals[side], border.rivals);
    }
  }

  for (std::size_t i = 0; i < regions.size(); ++i) {
    const double least = lowest_cliff[i] / 2;
    patch[i] =
        static_cast<char>(heights[i] > least && !regions[i].open && regions[i].weight <= largest);
  }
  const std::vector<double> gross = gross_distances(
      regions, highest_cliff, patch, total * (limit.given ? 0.5 : 1 - kMostPatchShare));
  AtLeast displaced, explained, all;
  for (std::size_t i = 0; i < regions.size(); ++i) {
    if (regions[i].weight > largest) continue;
    if (gross[i] > 0) patch[i] = 1;
    heights[i] = std::max(heights[i], gross[i]);
    displaced.add(heights[i], regions[i].weight);
  }
  for (const Border& border : borders) {
    if (border.gap) continue;
    all.add(std::abs(border.jump), border.count);
    if (patch[border.a] != 0 || patch[border.b] != 0)
      explained.add(std::abs(border.jump), border.count);
  }
  displaced.finish();
  explained.finish();
  all.finish();
  for (std::size_t i = 0; i < regions.size(); ++i) {
    if (patch[i] == 0) continue;
    const double half = std::min(heights[i], highest_cliff[i]) / 2;
    const double staying = std::max(all(half), rivals[i]) - explained(half);
    // Where the curve itself moves as much, it is only the cliffs that tell, so they must be
    // unique.
    const bool faint = heights[i] < kFaintVariations * regions[i].variation;
    const bool expected = limit.given && heights[i] > kExpectedVariations * beside[i];
    const bool common = expected
                            ? displaced(half) > total / 2 ||
                                  kStayingCliff * (rivals[i] - all(half)) > limit.most_cliffs()
                            : displaced(half / 2) > kMostPatchShare * total ||
                                  explained(half) + kStayingCliff * staying > limit.most_cliffs() ||
                                  (faint && staying > 0.5);
    if (common) patch[i] = 0;
  }
  return patch;
}

std::vector<char> find_too_steep(const Graph& limits, const std::vector<Level>& levels,
                                 Workers& workers) {
  std::vector<double> means, weights;
  for (const Level& level : levels) {
    means.push_back(level.mean);
    weights.push_back(level.weight);
  }
  const std::vector<double> allowed = project(limits, means, weights, workers).values;
  std::vector<char> steep(levels.size());
  double dropped = 0, total = 0;
  for (std::size_t i = 0; i < levels.size(); ++i) {
    const double margin =
        levels[i].noise * (kSteepNoises + kSteepErrors / std::sqrt(std::max(weights[i], 1.0)));
    steep[i] = static_cast<char>(std::abs(allowed[i] - means[i]) > margin + 1e-7);
    dropped += steep[i] != 0 ? weights[i] : 0;
    total += weights[i];
  }
  // Poison is a minority. A limit that most rows break is left to the final projection.
  if (2 * dropped > total) steep.assign(steep.size(), 0);
  return steep;
}

}  // namespace steadfit::detail
