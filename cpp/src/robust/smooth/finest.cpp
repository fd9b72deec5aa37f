#include "robust/smooth/finest.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "robust/data/blocks.hpp"
#include "robust/statistics/quantile.hpp"
#include "robust/statistics/row_sums.hpp"

namespace steadfit::detail {
namespace {

// A shorter series is cheap at any span, and fewer blocks say too little.
constexpr std::size_t kFewestSites = 200, kFewestBlocks = 32;

// In standard deviations: how far one difference must exceed the largest that chance gives, and how
// far their sum of squares must exceed its mean.
constexpr double kPeakMargin = 1.3, kSumMargin = 5;

// The narrowest radius, as a share of the narrowest blocks that show structure.
constexpr double kRadiusPerBlock = 0.7;

// The median of fewer sites is little more than one of them.
constexpr std::size_t kFewestInBlock = 4;

// The squared third differences of the blocks' means, in units of one row's variance.
struct Contrasts {
  double sum = 0, largest = 0, count = 0;
};

Contrasts contrasts_at(const Blocks& blocks, std::size_t level, Workers& workers) {
  const auto of_some = [&](std::size_t begin, std::size_t end) {
    Contrasts out;
    constexpr std::size_t kBatch = 512;
    std::array<double, kBatch + 3> y, weight;
    std::array<double, kBatch / 2> squares;
    if (blocks.is_even())
      std::fill_n(weight.begin(), std::min(end - begin, kBatch) + 3, blocks.at(level, 0).weight);
    for (std::size_t first = begin; first < end; first += kBatch) {
      const std::size_t size = std::min(kBatch, end - first), count = (size + 1) / 2;
      blocks.copy(level, first, size + 3, y.data(), weight.data());
      for (std::size_t k = 0, i = 0; k < count; ++k, i += 2) {
        const double difference = y[i + 3] - y[i] - 3 * (y[i + 2] - y[i + 1]);
        squares[k] = difference * difference *
                     (weight[i] + weight[i + 3] + 9 * (weight[i + 1] + weight[i + 2])) *
                     (1.0 / 400);
      }
      const ColumnSums sums = STEADFIT_PICK(column_sums)(squares.data(), nullptr, count, 0, 1);
      out = {out.sum + sums.sum, std::max(out.largest, sums.high), out.count + sums.weight};
    }
    return out;
  };
  Contrasts all;
  for (const Contrasts& part : workers.map_blocks(blocks.count(level) - 3, kRowBlock, of_some)) {
    all = {all.sum + part.sum, std::max(all.largest, part.largest), all.count + part.count};
  }
  return all;
}

// Infinite unless there are this many degrees of freedom.
double variance_within_sites(const Series& series, double least_freedom) {
  if (series.squares.empty()) return HUGE_VAL;
  const double freedom = std::reduce(series.observations.begin(), series.observations.end()) -
                         static_cast<double>(series.size());
  return freedom > least_freedom
             ? std::reduce(series.squares.begin(), series.squares.end()) / freedom
             : HUGE_VAL;
}

// How much more often neighbours lie on one side of the polygon through the blocks' medians than on
// opposite sides, as a share of the sites.
double sign_agreement(const Series& series, std::size_t width, Workers& workers) {
  const std::size_t blocks = series.size() / width, per_task = kRowBlock / width + 1;
  std::vector<double> medians(blocks);
  workers.for_blocks(blocks, per_task, [&](std::size_t begin, std::size_t end, std::size_t) {
    Quantiles quantiles;
    for (std::size_t k = begin; k < end; ++k) {
      quantiles.assign(&series.y[k * width], nullptr, width);
      medians[k] = quantiles.lower(0.5);
    }
  });
  const auto sums =
      workers.map_blocks(blocks - 1, per_task, [&](std::size_t begin, std::size_t end) {
        int sum = 0;
        for (std::size_t k = begin; k < end; ++k) {
          const double *x = &series.x[k * width + width / 2], *y = &series.y[k * width + width / 2];
          const double slope = (medians[k + 1] - medians[k]) / (x[width] - x[0]);
          const auto side = [&](std::size_t i) {
            const double residual = y[i] - medians[k] - slope * (x[i] - x[0]);
            return (residual > 1e-9 ? 1 : 0) - (residual < -1e-9 ? 1 : 0);
          };
          for (std::size_t i = 0; i < width; ++i) sum += side(i) * side(i + 1);
        }
        return sum;
      });
  return std::accumulate(sums.begin(), sums.end(), 0.0) / static_cast<double>((blocks - 1) * width);
}

}  // namespace

double finest_structure(const Series& series, Workers& workers) {
  if (series.size() < kFewestSites) return 0;
  const Blocks blocks(series, workers);
  double variance = 0;
  std::size_t level = 0;
  for (; blocks.count(level) >= kFewestBlocks; ++level) {
    const auto [sum, largest, count] = contrasts_at(blocks, level, workers);
    if (level == 0) variance = std::min(sum / count, variance_within_sites(series, count));
    const double most = std::sqrt(2 * std::log(count)) + kPeakMargin;
    if (largest > most * most * variance ||
        sum > variance * (count + kSumMargin * std::sqrt(2 * count)))
      break;
  }
  return kRadiusPerBlock * static_cast<double>(std::size_t{1} << level);
}

double finest_shared_structure(const Series& series, double share, Workers& workers) {
  // A real feature on that share of the sites must still span several blocks.
  auto width = static_cast<std::size_t>(share * static_cast<double>(series.size()) / 3) | 1U;
  while (width > kFewestInBlock && sign_agreement(series, width, workers) > share)
    width = (width / 3) | 1U;
  return width > kFewestInBlock ? kRadiusPerBlock * static_cast<double>(width) : 0;
}

}  // namespace steadfit::detail
