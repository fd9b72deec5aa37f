// Smooths the merged sums of all the rows.
#include <algorithm>
#include <cmath>
#include <vector>

#include "robust/merge/shared_cells.hpp"
#include "robust/smooth/finest.hpp"
#include "robust/smooth/series_fit.hpp"
#include "robust/smooth/tiling.hpp"

namespace steadfit::detail {

// Each cell with trusted rows is a site at their mean. What their own slope explains is no noise.
Series SharedCells::series_of(const std::vector<double>& sums) const {
  const Basis basis(1, rules.degree);
  const SumsLayout layout(basis);
  Series series;
  series.resize(leaves.size());
  series.precision.resize(leaves.size());
  std::size_t size = 0;
  for (std::size_t cell = 0; cell < leaves.size(); ++cell) {
    const double* own = &sums[cell * layout.width];
    const double weight = own[0];
    if (!(weight > 0)) continue;
    const double* labelled = own + basis.powers();
    const double x = own[1] / weight, y = labelled[0] / weight;
    const double xx = own[2] - own[1] * x, xy = labelled[1] - own[1] * y;
    const bool sloped = own[layout.trusted] > 2 && xx > 1e-9 * own[2];
    const double size_of_noise = noise[leaves[cell]];
    series.x[size] = rules.centres[cell] + x;
    // Rounding may carry a mean across the edge of its cell.
    if (size > 0 && series.x[size] <= series.x[size - 1]) {
      series.x[size] = std::nextafter(series.x[size - 1], HUGE_VAL);
    }
    series.y[size] = y;
    series.weight[size] = weight;
    series.squares[size] =
        std::max(labelled[2] - labelled[0] * y - (sloped ? xy * xy / xx : 0), 0.0);
    series.observations[size] = std::max(own[layout.trusted], 1.0);
    series.precision[size] = 1 / (size_of_noise * size_of_noise);

    ++size;
  }
  series.resize(size);
  series.precision.resize(size);
  return series;
}

FittedShape SharedCells::smooth(const std::vector<double>& sums, const SmoothingOptions& options,
                                const SlopeRule& slopes, Workers& workers) const {
  if (rows.axes() == 1) {
    const Series series = series_of(sums);
    const Box box = rows.frame.working_box();
    const SeriesPlan plan{hull({box.low[0], box.high[0]}, {series.x[0], series.x.back()}), breaks,
                          options, for_degree(finest_structure(series, workers), options.degree)};
    SeriesFit fit = fit_series(series, plan, workers);
    return shape_of(series, fit, slopes, workers);
  }
  const Basis basis(rows.axes(), rules.degree);
  const Summaries summaries(tree, basis, leaves, sums.data(), SumsLayout(basis).width, workers),
      scaled(summaries, leaves, noise, workers);
  const CellBandwidths grid(tree, basis, options, noise_share(summaries, noise[0]));
  // Cells cannot be split once they are summed, so a window holds four or more, unless each is one
  // site.
  const int at_least = std::ilogb(kOffTies / narrowest);
  int last = grid.narrowest(summaries.mass(0) / tree[0].weight);
  if (std::any_of(leaves.begin(), leaves.end(), [&](NodeId id) { return tree[id].radius > 0; }))
    last = std::min(last, std::max(std::ilogb(static_cast<double>(leaves.size()) / 4), at_least));
  const auto sums_for = [&](int) { return CellBandwidths::Sums{summaries, scaled}; };
  return fit_tiles(rows, summaries, grid.climb({0, at_least + 1}, last, sums_for, workers), noise,
                   slopes, workers);
}

Bound SharedCells::range_of(const std::vector<double>& sums) const {
  const Basis basis(rows.axes(), rules.degree);
  Bound range{HUGE_VAL, -HUGE_VAL};
  for (std::size_t i = 0; i < sums.size(); i += SumsLayout(basis).width) {
    if (!(sums[i] > 0)) continue;
    double mean = sums[i + basis.powers()] / sums[i];
    rules.labels.to_user(&mean, 1);
    range = hull(range, {mean, mean});
  }
  return range;
}

}  // namespace steadfit::detail
