// Areas of several features that lie at another level than the surface around them.
#include <cmath>
#include <map>
#include <numeric>

#include "robust/screen/cell_screen.hpp"
#include "robust/screen/undulation.hpp"
#include "robust/smooth/local_fit.hpp"

namespace steadfit::detail {
namespace {

// An area is enclosed if the directions out of it across its borders average less than this, plus
// a variance per link. They average 0.64 for half a disc.
constexpr double kOpenLean = 0.42, kLeanPerLink = 0.3;

// It is open if it meets the edge of the data along more than this share of its border, plus this
// many cells. In more dimensions most cells meet it.
constexpr double kOpenEdgeOnPlane = 0.06, kOpenEdgeInSpace = 0.4, kOpenCells = 0.7;

// A cell with less weight than this takes its band's spread for its noise.
constexpr double kFewestForSpread = 3.5;

// An area with this share of the rows counts in full towards making its height common.
constexpr double kSizeableShare = 0.03;

}  // namespace

void CellScreen::drop_displaced(PatchLimit limit) {
  const Relief relief = find_relief();
  const std::vector<std::uint32_t> numbers = find_areas(rows_, tree_, followed_, relief, workers_);
  const Groups groups = members_of(numbers);
  if (groups.size() == 1) return;
  std::vector<Area> areas;
  areas.reserve(groups.size());
  std::vector<double> spreads;
  spreads.reserve(cells());
  for (const Band& band : followed_.bands) spreads.push_back(band.spread);
  const double usual_spread = quantile(spreads, 0.5);
  for (const auto& group : groups) areas.push_back(describe(group, numbers, relief, usual_spread));
  const std::vector<char> patch =
      choose_patches(areas, borders_of(numbers, areas, relief, limit), limit, workers_);
  // A cell at a rim may straddle it: the lowest and highest level around each, in its own area.
  std::vector<std::pair<double, double>> purest(cells());
  for (std::size_t cell = 0; cell < cells(); ++cell) {
    auto& [low, high] = purest[cell] = {relief.levels[cell].mean, relief.levels[cell].mean};
    graph().for_neighbors(cell, [&, &low = low, &high = high](std::uint32_t other, const Link&) {
      if (numbers[other] != numbers[cell]) return;
      low = std::min(low, relief.levels[other].mean);
      high = std::max(high, relief.levels[other].mean);
    });
  }
  for (std::size_t i = 0; i < groups.size(); ++i) {
    if (patch[i] == 0) continue;
    // A row at the rim goes with the level that it is nearer to.
    ban(groups[i], 1, [&](std::size_t row, std::uint32_t inner, std::uint32_t outer) {
      if (inner == outer || relief.levels[outer].weight == 0) return true;
      if (relief.sides[inner] != 0) return bulk_.side(rows_.y[row]) != 0;
      const double height = relief.heights[row];
      const double sign = relief.levels[inner].mean > relief.levels[outer].mean ? 1 : -1;
      const double in = sign > 0 ? purest[inner].second : purest[inner].first;
      const double out = sign > 0 ? purest[outer].first : purest[outer].second;
      const double middle = (in + out) / 2;
      return sign * (height - middle) > 0 && (sign * (relief.levels[outer].mean - middle) < 0 ||
                                              (row >= node(inner).begin && row < node(inner).end));
    });
  }
}

// The trend is one polynomial through the bulk of the labels, and what undulation that leaves.
Relief CellScreen::find_relief() const {
  Relief relief{Buffer<double>(rows_.count), std::vector<Level>(cells()), std::vector<int>(cells()),
                std::vector<double>(cells())};
  Buffer<double> weights(rows_.count);
  tree_.for_cells(graph().cells, workers_, [&](std::size_t cell, std::size_t) {
    for_rows(cell, [&](std::size_t i) {
      weights[i] = is_trusted(i) && bulk_.side(rows_.y[i]) == 0 ? rows_.weight_of(i) : 0;
    });
  });
  relief.heights = residuals_from_trend(rows_, tree_, weights, workers_);
  relief = with_levels(std::move(relief));

  std::vector<Level> in_bulk = relief.levels;
  for (std::size_t cell = 0; cell < cells(); ++cell) {
    if (relief.sides[cell] != 0) in_bulk[cell].weight = 0;
  }
  const std::optional<Undulation> waves = find_undulation(tree_, graph(), in_bulk, workers_);
  if (!waves) return relief;
  relief.steep_step = waves->usual_step;
  tree_.for_cells(graph().cells, workers_, [&](std::size_t cell, std::size_t) {
    for_rows(cell, [&](std::size_t i) { relief.heights[i] -= waves->heights[cell]; });
    for (std::size_t k = 0; k < tree_.axes(); ++k) {
      const double slope = waves->slopes[cell * tree_.axes() + k];
      for_rows(cell, [&](std::size_t i) {
        relief.heights[i] -= slope * (rows_.x[k][i] - centre(cell)[k]);
      });
    }
  });
  return with_levels(std::move(relief));
}

Relief CellScreen::with_levels(Relief relief) const {
  std::vector<Quantiles> quantiles(workers_.count());
  std::vector<std::vector<double>> values(workers_.count()), kept(workers_.count());
  tree_.for_cells(graph().cells, workers_, [&](std::size_t cell, std::size_t worker) {
    std::vector<double>& some = values[worker];
    some.resize(node(cell).size()), kept[worker].resize(node(cell).size());
    std::size_t count = 0;
    double weight = 0, side = 0, labels = 0;
    for_rows(cell, [&](std::size_t i) {
      if (!is_trusted(i)) return;
      const double own = kept[worker][count] = rows_.weight_of(i);
      some[count++] = relief.heights[i];
      weight += own;
      side += own * bulk_.side(rows_.y[i]);
      labels += own * rows_.y[i];
    });
    if (count == 0) return;
    some.resize(count);
    relief.labels[cell] = labels / weight;
    Quantiles& order = quantiles[worker];
    order.assign(some.data(), rows_.weight.empty() ? nullptr : kept[worker].data(), some.size());
    const double median = order.lower(0.5) / 2 + order.upper(0.5) / 2;
    double deviation = 0;
    for (std::size_t i = 0; i < some.size(); ++i) {
      deviation += kept[worker][i] * std::abs(some[i] - median);
    }
    const double noise = std::min(kErrorOfMedian * deviation / std::max(weight - 1, weight / 2),
                                  followed_.bands[cell].spread);
    relief.levels[cell] = {
        median, weight,
        std::max(weight < kFewestForSpread ? followed_.bands[cell].spread : noise,
                 rounding_near(median))};
    relief.sides[cell] = static_cast<int>(std::lround(side / weight));
  });
  return relief;
}

Area CellScreen::describe(const std::vector<std::uint32_t>& group,
                          const std::vector<std::uint32_t>& numbers, const Relief& relief,
                          double usual_spread) const {
  Area area{0, HUGE_VAL, -HUGE_VAL};
  std::vector<double> lean(tree_.axes());
  double links = 0, trusted = 0, sum = 0, squares = 0;
  for (const std::uint32_t cell : group) {
    const Level& level = relief.levels[cell];
    const Band& band = followed_.bands[cell];
    area.weight += rows_.weight_between(node(cell).begin, node(cell).end);
    trusted += level.weight;
    sum += level.weight * level.mean;
    squares += level.weight * level.mean * level.mean;
    const double reach = 2 * std::min(band.spread, 2 * usual_spread);
    if (level.weight > 0) {
      area.low = std::min(area.low, relief.labels[cell] - reach);
      area.high = std::max(area.high, relief.labels[cell] + reach);
    }
    graph().for_neighbors(cell, [&](std::uint32_t other, const Link& link) {
      if (numbers[other] == numbers[cell]) return;
      links += 1;
      for (std::size_t k = 0; k < lean.size(); ++k)
        lean[k] += (centre(other)[k] - centre(cell)[k]) / link.distance;
    });
  }
  std::vector<double> exits(lean.size());
  double border = 0;
  for (const std::uint32_t cell : group) {
    // Faces are measured by the cell's width, since cells at a cliff are smaller.
    const double face = tree_.axes() == 2 ? node(cell).radius : 1;
    const std::vector<double> out =
        relief.sides[cell] == 0 ? way_out(tree_, graph(), cell) : std::vector<double>();
    for (std::size_t k = 0; k < out.size(); ++k) exits[k] += face * out[k];
    graph().for_neighbors(cell, [&](std::uint32_t other, const Link&) {
      border += numbers[other] != numbers[cell] ? face : 0;
    });
  }
  const double edges =
      std::sqrt(std::inner_product(exits.begin(), exits.end(), exits.begin(), 0.0));
  double squared_lean = 0;
  for (const double part : lean) squared_lean += part * part;
  // A few directions do not cancel even around an enclosed area.
  area.open = squared_lean > kOpenLean * kOpenLean * links * links + kLeanPerLink * links ||
              edges > (tree_.axes() == 2 ? kOpenEdgeOnPlane : kOpenEdgeInSpace) * border +
                          (links > 0 ? kOpenCells * border / links : 0);
  if (trusted == 0) return {0, 0, 0, true};
  area.variation = std::sqrt(std::max(squares - sum * sum / trusted, 0.0) / trusted);
  return area;
}

// The longest come first. A step between two areas that both stay is not one that returns.
std::vector<Border> CellScreen::borders_of(const std::vector<std::uint32_t>& numbers,
                                           const std::vector<Area>& areas, const Relief& relief,
                                           PatchLimit limit) const {
  struct Sums {
    double links = 0, step = 0, wide = 0;
  };
  std::map<std::pair<std::uint32_t, std::uint32_t>, Sums> sums;
  for (const Link& link : graph().links) {
    const std::uint32_t a = numbers[link.a], b = numbers[link.b];
    if (a == b || areas[a].weight == 0 || areas[b].weight == 0) continue;
    Sums& sum = sums[std::minmax(a, b)];
    const double step = relief.levels[link.b].mean - relief.levels[link.a].mean;
    sum = {sum.links + 1, sum.step + (a < b ? step : -step), sum.wide + (link.wide ? 1 : 0)};
  }
  std::vector<std::pair<double, Border>> found;
  const auto stays = [&](std::uint32_t i) {
    return areas[i].open || areas[i].weight > limit.largest(false);
  };
  for (const auto& [pair, sum] : sums) {
    const auto [a, b] = pair;
    found.push_back(
        {sum.links,
         {a, b, sum.step / sum.links, !stays(a) || !stays(b), 2 * sum.wide > sum.links,
          std::min(std::min(areas[a].weight, areas[b].weight) / (kSizeableShare * limit.total),
                   1.0)}});
  }
  std::stable_sort(found.begin(), found.end(), [](auto& a, auto& b) { return a.first > b.first; });
  std::vector<Border> borders;
  borders.reserve(found.size());
  for (const auto& entry : found) borders.push_back(entry.second);
  return borders;
}

}  // namespace steadfit::detail
