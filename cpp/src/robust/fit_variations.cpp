#include "robust/fit_variations.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {

// Sobol's total effects: some trusted rows take each of some quantiles of one feature in turn. The
// fill is the quantile whose values lie nearest to the means of those.
void measure_variations(const Samples& samples, RobustFit& fit, Workers& workers) {
  constexpr std::size_t kQuantiles = 16, kRows = 32, kPool = 1024;
  const std::size_t axes = samples.X.cols;
  fit.variations.assign(axes, 1);
  if (axes == 1 && !fit.allows_nan) return;
  std::vector<std::vector<double>> columns(axes);
  for (std::size_t k = 0; k < std::min(samples.X.rows, kPool); ++k) {
    const std::size_t i = sampled(k, kPool, samples.X.rows);
    if (k > 0 && (fit.scores[i] > fit.noise.cutoff ||
                  (samples.sample_weight.size > 0 && samples.sample_weight[i] == 0)))
      continue;
    for (std::size_t axis = 0; axis < axes; ++axis)
      columns[axis].push_back(
          std::clamp(samples.X.row(i)[axis], fit.frame.low[axis], fit.frame.high[axis]));
  }
  std::vector<double> fills(axes);
  workers.for_blocks(
      axes, axes > kMostGridAxes ? 1 : axes, [&](std::size_t axis, std::size_t end, std::size_t) {
        for (; axis < end; ++axis) {
          std::vector<double> sorted = columns[axis], points, values(kRows * kQuantiles),
                              misses(kQuantiles);
          std::sort(sorted.begin(), sorted.end());
          const auto quantile_at = [&](std::size_t q) {
            return sorted[(2 * q + 1) * sorted.size() / (2 * kQuantiles)];
          };
          for (std::size_t m = 0; m < values.size(); ++m) {
            const std::size_t row = m / kQuantiles * sorted.size() / kRows;
            for (std::size_t k = 0; k < axes; ++k)
              points.push_back(fit.frame.to_working(
                  k, k == axis ? quantile_at(m % kQuantiles) : columns[k][row]));
          }
          fit.fitted.shape->values({points.data(), values.size(), axes}, values.data(), workers);
          for (const double* own = values.data(); own != values.data() + values.size();
               own += kQuantiles) {
            const double mean = std::reduce(own, own + kQuantiles) / kQuantiles;
            for (std::size_t q = 0; q < kQuantiles; ++q)
              misses[q] += std::pow(own[q] - mean, 2) / kRows;
          }
          const auto best = std::min_element(misses.begin(), misses.end());
          fills[axis] = quantile_at(static_cast<std::size_t>(best - misses.begin()));
          fit.variations[axis] =
              std::min(std::reduce(misses.begin(), misses.end()) / kQuantiles, 1e250);
        }
      });
  if (fit.allows_nan) fit.fills = std::move(fills);
}

}  // namespace steadfit::detail
