#include "robust/fit_table.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "robust/table/table_smoother.hpp"

namespace steadfit::detail {
namespace {

// From the first number of features on, a window is no longer local enough to go untried. Beyond
// the second it hardly ever wins, and it is tried on no more rows than the third.
constexpr std::size_t kFewestTableAxes = 4, kMostLocalAxes = 6, kMostRivalRows = 1 << 15;
// The steepest slopes are sought on as many rows as this many visits to a tree or a term allow.
constexpr double kVisitsForSlopes = 2e7;

const char* local_option(const RobustOptions& options) {
  if (!options.bandwidth.empty()) return "bandwidth";
  if (!options.lipschitz.empty()) return "lipschitz";
  if (options.noise == Noise::correlated) return R"(noise="correlated")";
  if (options.period && !options.period->empty()) return "period";
  if (options.max_patch_length) return "a length as max_patch";
  if (options.extrapolate == Extrapolate::forecast) return R"(extrapolate="forecast")";
  return options.degree ? "degree" : nullptr;
}

bool has_dates(const RobustOptions& options) {
  return std::any_of(options.date_origins.begin(), options.date_origins.end(),
                     [](const auto& origin) { return origin.has_value(); });
}

std::vector<double> steepest_slopes(const Samples& samples, const Table& table,
                                    const RobustFit& fit, Workers& workers) {
  const TableParts& parts = static_cast<const TableShape&>(*fit.fitted.shape).parts();
  const std::size_t columns = samples.X.cols;
  const double most = kVisitsForSlopes / static_cast<double>(2 * (parts.trees.size() + 32));
  std::vector<double> points, steepest(columns);
  for (std::size_t i = 0; i < table.rows.count && static_cast<double>(points.size()) < most; ++i) {
    const std::uint32_t row = table.rows.source[i];
    for (std::size_t k = 0; k < columns && fit.scores[row] <= fit.noise.cutoff; ++k)
      points.push_back(samples.X.row(row)[k] / fit.frame.unit[k]);
  }
  std::vector<double> slopes(points.size());
  workers.for_blocks(points.size() / columns, kBatch,
                     [&](std::size_t begin, std::size_t end, std::size_t) {
                       fit.fitted.shape->gradients({&points[begin * columns], end - begin, columns},
                                                   &slopes[begin * columns], workers);
                     });
  for (std::size_t m = 0; m < slopes.size(); ++m)
    steepest[m % columns] = std::max(steepest[m % columns], std::abs(slopes[m]));
  return steepest;
}

// A copy shares the score and the patch of the row that stood in for it.
void restore_copies(const Table& table, RobustFit& fit) {
  std::vector<int> patch_of(table.copies.empty() ? 0 : fit.scores.size(), -1);
  for (std::size_t k = 0; k < fit.patches.size() && !patch_of.empty(); ++k) {
    for (const std::uint32_t row : fit.patches[k]) patch_of[row] = static_cast<int>(k);
  }
  for (const auto& [copy, original] : table.copies) {
    fit.scores[copy] = fit.scores[original];
    if (patch_of[original] >= 0)
      fit.patches[static_cast<std::size_t>(patch_of[original])].push_back(copy);
  }
}

}  // namespace

bool needs_table(const Samples& samples, const RobustOptions& options) {
  const std::size_t size = samples.X.rows * samples.X.cols;
  const bool has_category = !options.categorical_features.empty();
  if (!has_category &&
      (options.missing == Missing::raise || first_non_finite({samples.X.data, size}) == size))
    return false;
  if (const char* name = local_option(options)) {
    reject(name, " describes a fit by windows of near rows, but X has a ",
           has_category ? "category" : "missing value",
           ", which lies at no distance from others; leave it at its default");
  }
  return true;
}

bool suits_table(const Samples& samples, const RobustOptions& options) {
  return needs_table(samples, options) ||
         (local_option(options) == nullptr &&
          samples.X.cols >= (has_dates(options) ? 2 : kFewestTableAxes));
}

// The stages of fit_locally, with terms and trees in place of windows.
TableFit::TableFit(const Samples& samples, const RobustOptions& options, Workers& workers)
    : table(samples, options, workers),
      terms(table, table.level_axis(), table.rows.count, workers) {
  const Rows& rows = table.rows;
  const double poison = poisoned_share(options, rows);
  const NoiseOptions noise{working_threshold(options, rows), 0, {}, true};
  TableScreening screened = screen_table(
      table, terms, {noise.trusts_all(), working_max_patch(options, rows), poison}, workers);
  boxes = screened.boxes;
  TableSmoother smoother(table, terms, poison * rows.weight_between(0, rows.count), workers);
  static_cast<Reweighed&>(fit) =
      reweigh(smoother, rows, std::move(screened.states), noise, {}, samples.X.rows, workers);
  fit.frame = rows.frame, fit.labels = rows.labels, fit.box = table.box;
  fit.patches = std::move(screened.patches);
  fit.weight_unit = rows.weight_unit;
  held_out = smoother.held_out();

  // The guard: no value leaves the confinement, so no label outside it is trusted.
  if (poison > 0) {
    fit.confined = confinement_of(rows, poison, 16, workers).outer;
    for (std::size_t i = 0; i < rows.count; ++i) {
      double& score = fit.scores[rows.source[i]];
      if (rows.y[i] < fit.confined.low || rows.y[i] > fit.confined.high)
        score = std::max(score, kOffTies * fit.noise.cutoff);
    }
    rows.labels.to_user(&fit.confined.low, 1);
    rows.labels.to_user(&fit.confined.high, 1);
  }
  restore_copies(table, fit);
  fit.fitted.steepness.most = steepest_slopes(samples, table, fit, workers);
  fit.variations = fit.fitted.variations;
}

bool TableFit::loses_to_local(const Samples& samples, const RobustOptions& options,
                              Workers& workers) const {
  const Rows& rows = table.rows;
  const std::size_t tested = std::min(rows.count, kMostRivalRows) / kFolds,
                    first = rows.count / kFolds + 1,
                    last = std::min(rows.count, first + kMostRivalRows), columns = samples.X.cols;
  if (columns > kMostLocalAxes || tested < kBatch / 8 || has_dates(options) ||
      !options.monotonic_cst.empty() || needs_table(samples, options))
    return false;
  std::vector<double> X, y, weights;
  for (std::size_t i = 0; i < last; i = i + 1 == tested ? first : i + 1) {
    X.insert(X.end(), samples.X.row(rows.source[i]), samples.X.row(rows.source[i] + 1));
    y.push_back(samples.y[rows.source[i]]);
    weights.push_back(rows.weight_of(i));
  }
  RobustOptions plain;
  plain.threshold = options.threshold;
  const std::size_t count = y.size() - tested;
  const Samples others{
      {&X[tested * columns], count, columns}, {&y[tested], count}, {&weights[tested], count}};
  const std::vector<double> values =
      finished_fit(others, plain, workers,
                   [&](const Samples& varying, const RobustOptions& own) {
                     return fit_locally(varying, own, workers);
                   })
          .predictor(Extrapolate::nearest)
          .values({X.data(), tested, columns}, workers);
  double gain = 0, squares = 0;
  for (std::size_t i = 0; i < tested; ++i) {
    if (fit.scores[rows.source[i]] > fit.noise.cutoff) continue;
    const double own = weights[i] * (std::pow(rows.y[i] - held_out[i], 2) -
                                     std::pow(rows.y[i] - rows.labels.to_working(values[i]), 2));
    gain += own, squares += own * own;
  }
  // By more than a standard error.
  return gain >
         std::sqrt(squares) + rounding_near(0) * rounding_near(0) * static_cast<double>(tested);
}

}  // namespace steadfit::detail
