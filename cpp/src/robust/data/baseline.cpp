#include "robust/data/baseline.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "robust/statistics/quantile.hpp"
#include "runtime/cholesky.hpp"

namespace steadfit::detail {
namespace {

// A baseline must leave this share of the differences at under this share of their size. So it is
// no curve's mean slope, which would tilt a flat part.
constexpr double kMostPairs = 0.7501, kLeftOver = 0.3;
constexpr int kBaselineSteps = 40;
// What is left of an exact line is rounding, and the unit must not magnify that.
constexpr double kLeastUnit = 1e-4;

// The differences between pairs of sites, a row for each.
struct Pairs {
  std::vector<double> runs, rises;
  std::vector<std::uint32_t> order, sites;  // scratch, as are the next
  std::vector<double> levels, labels, weights;
};

// Each site of a group is paired with the one half of the group further on.
void add_pairs(const Rows& rows, Hierarchy::Node group, Pairs& pairs) {
  const auto precedes = [&](std::uint32_t a, std::uint32_t b) {
    for (const Buffer<double>& x : rows.x) {
      if (x[a] != x[b]) return x[a] < x[b];
    }
    return false;
  };
  auto& [runs, rises, order, sites, levels, labels, weights] = pairs;
  order.resize(group.end - group.begin);
  sites.clear();
  levels.clear();
  std::iota(order.begin(), order.end(), group.begin);
  if (rows.axes() > 1) std::sort(order.begin(), order.end(), precedes);
  for (std::size_t i = 0; i < order.size(); ++i) {
    labels.push_back(rows.y[order[i]]);
    weights.push_back(rows.weight_of(order[i]));
    if (i + 1 < order.size() && !precedes(order[i], order[i + 1])) continue;
    sites.push_back(order[i]);
    levels.push_back(labels.size() == 1 ? labels[0] : quantile(labels, 0.5, weights));
    labels.clear();
    weights.clear();
  }
  const std::size_t apart = (sites.size() + 1) / 2;
  for (std::size_t i = 0; i + apart < sites.size(); i += apart / 16 + 1) {
    for (const Buffer<double>& x : rows.x) runs.push_back(x[sites[i + apart]] - x[sites[i]]);
    rises.push_back(levels[i + apart] - levels[i]);
  }
}

// An M-estimate with Cauchy's weights, at the scale of the median miss. Empty unless it pays.
std::vector<double> fit_slopes(const Pairs& pairs, std::size_t axes, Workers& workers) {
  std::vector<double> slopes(axes), misses = pairs.rises, sizes(misses.size());
  double first = 0, size = HUGE_VAL;
  for (int step = 0; step < kBaselineSteps; ++step) {
    workers.checkpoint_after(pairs.runs.size() * axes);
    for (std::size_t i = 0; i < sizes.size(); ++i) sizes[i] = std::abs(misses[i]);
    const double before = std::exchange(size, quantile(sizes, kMostPairs));
    if (step == 0) first = size;
    if (size >= (size < kLeftOver * first ? 1 : 0.95) * before || size <= 1e-13 * first) break;
    const double scale = std::max(quantile(sizes, 0.5), 1e-6 * size);
    std::vector<double> gram(axes * axes), move(axes);
    for (std::size_t i = 0; i < misses.size(); ++i) {
      const double *run = &pairs.runs[i * axes], weight = 1 / (1 + std::pow(misses[i] / scale, 2));
      for (std::size_t a = 0; a < axes; ++a) {
        move[a] += weight * run[a] * misses[i];
        for (std::size_t b = 0; b <= a; ++b) gram[a * axes + b] += weight * run[a] * run[b];
      }
    }
    Cholesky(std::move(gram), axes).solve(move.data());
    for (std::size_t k = 0; k < axes; ++k) slopes[k] += move[k];
    for (std::size_t i = 0; i < misses.size(); ++i)
      misses[i] -= std::inner_product(move.begin(), move.end(), &pairs.runs[i * axes], 0.0);
  }
  return size < kLeftOver * first ? slopes : std::vector<double>();
}

}  // namespace

double take_out_baseline(Layout& layout, Workers& workers) {
  Rows& rows = layout.rows;
  const std::vector<Hierarchy::Node> groups = layout.neighbourhoods(24 + 4 * rows.axes(), 8);
  Pairs pairs;
  for (const Hierarchy::Node& group : groups) add_pairs(rows, group, pairs);
  if (pairs.rises.size() < 3 * rows.axes() + 3) return 1;
  rows.baseline = fit_slopes(pairs, rows.axes(), workers);
  if (rows.baseline.empty()) return 1;
  rows.given = rows.y;
  workers.for_blocks(rows.count, kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t k = 0; k < rows.axes(); ++k) {
      for (std::size_t i = begin; i < end; ++i) rows.y[i] -= rows.baseline[k] * rows.x[k][i];
    }
  });
  std::vector<double> typical;
  for (const Hierarchy::Node& group : groups)
    typical.insert(typical.end(), &rows.y[group.begin], rows.y.data() + group.end);
  const double before = rows.labels.unit;
  standardize_labels(rows, typical, workers, kLeastUnit);
  return before / rows.labels.unit;
}

}  // namespace steadfit::detail
