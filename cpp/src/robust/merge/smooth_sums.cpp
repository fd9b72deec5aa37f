#include "robust/merge/smooth_sums.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "robust/model/limit.hpp"
#include "robust/model/line_smoother.hpp"
#include "robust/model/tiled_shape.hpp"
#include "robust/model/tiling.hpp"
#include "robust/screen/follow_cells.hpp"
#include "robust/tune/finest.hpp"

namespace steadfit::detail {
namespace {

// Cells cannot be split once they are summed, so a window holds at least this many.
constexpr double kFewestCells = 4;

// Each cell with trusted rows is a site at their mean. What their own slope explains is no noise.
Series series_of(const SharedCells& cells, const std::vector<double>& sums) {
  const Basis basis(1, cells.rules.degree);
  const SumsLayout layout(basis);
  Series series;
  series.resize(cells.leaves.size());
  series.precision.resize(cells.leaves.size());
  std::size_t size = 0;
  for (std::size_t cell = 0; cell < cells.leaves.size(); ++cell) {
    const double* own = &sums[cell * layout.width];
    const double weight = own[0];
    if (!(weight > 0)) continue;
    const double* labelled = own + basis.powers();
    const double x = own[1] / weight, y = labelled[0] / weight;
    const double xx = own[2] - own[1] * x, xy = labelled[1] - own[1] * y;
    const bool sloped = own[layout.trusted] > 2 && xx > 1e-9 * own[2];
    const double noise = cells.noise[cells.leaves[cell]];
    series.x[size] = cells.rules.centres[cell] + x;
    // Rounding may carry a mean across the edge of its cell.
    if (size > 0 && series.x[size] <= series.x[size - 1]) {
      series.x[size] = std::nextafter(series.x[size - 1], HUGE_VAL);
    }
    series.y[size] = y;
    series.weight[size] = weight;
    series.squares[size] =
        std::max(labelled[2] - labelled[0] * y - (sloped ? xy * xy / xx : 0), 0.0);
    series.observations[size] = std::max(own[layout.trusted], 1.0);
    series.precision[size] = 1 / (noise * noise);
    series.site[size] = static_cast<std::uint32_t>(size + 1);
    ++size;
  }
  series.resize(size);
  series.precision.resize(size);
  return series;
}

// The sites of the series, between the ends of the box.
Line line_of(const Series& series, const Box& box) {
  Line line;
  line.rows.count = line.rows.sites = series.size() + 2;
  Buffer<double>& x = line.rows.x.emplace_back(line.rows.count);
  x[0] = std::min(box.low[0], series.x[0]);
  std::copy(series.x.begin(), series.x.end(), &x[1]);
  x.back() = std::max(box.high[0], series.x.back());
  line.first.resize(line.rows.count + 1);
  std::iota(line.first.begin(), line.first.end(), 0U);
  return line;
}

void smooth_line(const SharedCells& cells, const std::vector<double>& sums,
                 const SumsOptions& options, RobustFit& out, Workers& workers) {
  const Series series = series_of(cells, sums);
  const Line line = line_of(series, out.frame.working_box());
  const LineSmoother smoother(
      line, cells.breaks, for_degree(finest_structure(series, workers), options.smoothing.degree),
      workers);
  Smoothed smoothed = smoother.smooth(series, options.smoothing);
  out.describe_spans(series, smoothed);
  out.take_curve(series, smoothed, workers);
}

CellMixture choose_spans(const SharedCells& cells, const Summaries& summaries,
                         const SumsOptions& options, Workers& workers) {
  std::vector<double> precision = cells.noise;
  for (double& value : precision) value = 1 / (value * value);
  const Summaries scaled(summaries, cells.leaves, precision, workers);
  const CellLadder ladder(cells.tree, summaries.basis(), options.smoothing,
                          noise_share(summaries, cells.noise[0]));

  // A cell that is one site hides nothing, so there a window may be as narrow as it likes.
  const bool are_sites = std::all_of(cells.leaves.begin(), cells.leaves.end(),
                                     [&](NodeId id) { return cells.tree[id].radius == 0; });
  const int at_least = std::ilogb(kOffTies / options.narrowest);
  const int resolved = std::ilogb(static_cast<double>(cells.leaves.size()) / kFewestCells);
  int last = ladder.last_rung(summaries.mass(0) / cells.tree[0].weight);
  if (!are_sites) last = std::min(last, std::max(resolved, at_least));
  const auto sums_for = [&](int) { return CellLadder::Sums{summaries, scaled}; };
  return ladder.climb({0, at_least + 1}, last, sums_for, workers);
}

// That of the cells' means, in the user's units.
Bound range_of_means(const SharedCells& cells, const std::vector<double>& sums) {
  const Basis basis(cells.tree.axes(), cells.rules.degree);
  Bound range{HUGE_VAL, -HUGE_VAL};
  for (std::size_t i = 0; i < sums.size(); i += SumsLayout(basis).width) {
    if (!(sums[i] > 0)) continue;
    double mean = sums[i + basis.powers()] / sums[i];
    cells.rules.labels.to_user(&mean, 1);
    range = hull(range, {mean, mean});
  }
  return range;
}

void smooth_cells(const SharedCells& cells, const std::vector<double>& sums,
                  const SumsOptions& options, RobustFit& out, Workers& workers) {
  const Basis basis(cells.tree.axes(), cells.rules.degree);
  const Summaries summaries(cells.tree, basis, cells.leaves, sums.data(), SumsLayout(basis).width,
                            workers);
  const CellMixture mixture = choose_spans(cells, summaries, options, workers);
  out.take_tiles(
      fit_tiles(summaries, mixture, cells.noise, {}, !options.slope_rule.given.empty(), workers),
      workers);
}

}  // namespace

RobustFit smooth_sums(const SharedCells& cells, const std::vector<double>& sums,
                      const SumsOptions& options, Workers& workers) {
  RobustFit out;
  out.frame = cells.rules.frame;
  out.labels = cells.rules.labels;
  out.slope_rule = options.slope_rule;
  out.range = range_of_means(cells, sums);
  (out.frame.axes() == 1 ? smooth_line : smooth_cells)(cells, sums, options, out, workers);
  return out;
}

}  // namespace steadfit::detail
