#include "robust/screen/excursions.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "robust/cells/quantile.hpp"
#include "robust/screen/scatter.hpp"

namespace steadfit::detail {
namespace {

// An excursion reaches kFarScore, and lasts while it is beyond this.
constexpr double kAwayScore = 2.5;

// Its steepest step is at least this share of its depth, and this many times what an even rise and
// fall would need. A smooth peak has less than two.
constexpr double kStepShare = 0.15, kAbruptness = 3;

// The running median is taken at this many places per window, and joined by straight lines.
constexpr std::size_t kMediansPerWindow = 8;

// The labels before and after it differ by at most this share of its depth.
constexpr double kReturnShare = 0.9;

std::vector<double> from_running_median(const Series& series, std::size_t window,
                                        Workers& workers) {
  const std::size_t stride = window / kMediansPerWindow + 1, last = series.size() - 1;
  std::vector<double> medians(last / stride + 2);
  workers.for_blocks(medians.size(), kRowBlock / window + 1, [&](auto begin, auto end, auto) {
    Quantiles quantiles;
    for (std::size_t k = begin; k < end; ++k) {
      const std::size_t first =
          std::min(k * stride - std::min(k * stride, window / 2), last + 1 - window);
      quantiles.assign(&series.y[first], &series.weight[first], window);
      medians[k] = quantiles.lower(0.5) / 2 + quantiles.upper(0.5) / 2;
    }
  });
  std::vector<double> distances(series.size());
  for (std::size_t i = 0; i <= last; ++i) {
    const double share = static_cast<double>(i % stride) / static_cast<double>(stride);
    distances[i] =
        series.y[i] - medians[i / stride] * (1 - share) - medians[i / stride + 1] * share;
  }
  return distances;
}

}  // namespace

std::vector<Stretch> find_excursions(const Series& series, double resolution, double largest,
                                     Workers& workers) {
  const auto size = static_cast<double>(series.size());
  const double sites =
      largest * size / std::accumulate(series.weight.begin(), series.weight.end(), 0.0);
  if (sites < 1) return {};
  const std::vector<double> distances = from_running_median(
      series, static_cast<std::size_t>(std::min(3 * sites + 2.001, size)), workers);
  Differences all;
  for (const double distance : distances) all.add(distance);
  const double usual =
      std::max({kDeviationsPerMedian * all.median(), resolution, rounding_near(0)});

  Differences steps;
  for (std::size_t i = 1; i < series.size(); ++i) steps.add(series.y[i] - series.y[i - 1]);
  const double usual_step =
      std::min(usual, std::max(2 * kDeviationsPerMedian * steps.median(), resolution));

  std::vector<Stretch> found;
  for (std::size_t begin = 0, end = 0; begin < series.size(); begin = std::max(end, begin + 1)) {
    const double sign = distances[begin] > 0 ? 1 : -1;
    double depth = 0, weight = 0, steepest = 0;
    for (end = begin; end < series.size() && sign * distances[end] > kAwayScore * usual; ++end) {
      depth = std::max(depth, sign * distances[end]);
      weight += sign * distances[end] > kFarScore * usual ? series.weight[end] : 0;
    }
    if (depth < kFarScore * usual || weight > largest || begin == 0 || end == series.size())
      continue;
    // The median lags at the rim of a level that it does not outvote, and there nothing returns.
    if (std::abs(series.y[end] - series.y[begin - 1]) > kReturnShare * depth) continue;
    for (std::size_t i = begin; i <= end; ++i) {
      steepest = std::max(steepest, std::abs(series.y[i] - series.y[i - 1]));
    }
    const double even = 2 * depth / static_cast<double>(end - begin + 1);
    if (steepest > std::max(kStepShare * depth, std::min(kAbruptness * even, depth / 2)) &&
        steepest > kFarScore * usual_step) {
      found.push_back({begin, end});
    }
  }
  return found;
}

}  // namespace steadfit::detail
