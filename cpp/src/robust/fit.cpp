#include "robust/fit.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "robust/label_range.hpp"
#include "robust/tune/review.hpp"
#include "runtime/poison.hpp"

namespace steadfit::detail {

void check_robust_features(std::size_t features, const char* user) {
  if (features > kMostRobustFeatures) {
    reject("X has ", features, " features; the limit for ", user, " is ", kMostRobustFeatures);
  }
}

double RobustFit::threshold() const {
  return std::max(labels.length_to_user(kHuberScore * noise), std::numeric_limits<double>::min());
}

std::vector<double> RobustFit::limits(const std::vector<double>& slopes) const {
  std::vector<double> limits;
  for (std::size_t k = 0; k < slopes.size(); ++k) {
    const double slope = slope_to_user(std::max(slopes[k], 1e-9), k, frame, labels);
    limits.push_back(std::max(slope, std::numeric_limits<double>::min()));
  }
  return columns.spread(limits,
                        std::vector<double>(columns.all, std::numeric_limits<double>::min()));
}

WorkingOptions::WorkingOptions(const RobustOptions& options, const Rows& rows,
                               const Guarded& guarded)
    : smoothing{!options.bandwidth.empty(), options.degree} {
  screen.trust_all = options.threshold == HUGE_VAL;
  if (options.threshold) {
    threshold = screen.trust_all ? HUGE_VAL : rows.labels.length_to_working(*options.threshold);
  }
  screen.lipschitz = working_slopes(rows.frame, rows.labels, options.lipschitz);
  screen.guarded = &guarded;

  PatchLimit& limit = screen.limit;
  limit.total = rows.weight_between(0, rows.count);
  // A patch of exactly the given size must not be lost to rounding.
  constexpr double kInclusive = 1 + 1e-9;
  if (const int* count = std::get_if<int>(&options.max_patch)) {
    limit.given = kInclusive * *count / rows.weight_unit;
  } else if (const double* share = std::get_if<double>(&options.max_patch)) {
    limit.given = kInclusive * *share * limit.total;
  } else if (guarded.share > 0) {
    limit.poison = guarded.share * std::max(limit.total - guarded.weight_cut / guarded.poison, 0.0);
  }
}

bool wants_baseline(const RobustOptions& options, Purpose purpose) {
  return options.degree != 0 && purpose != Purpose::kernel_estimator;
}

double guarded_share(const RobustOptions& options, const Rows& rows) {
  if (options.max_poison.index() == 0) return 0;
  const double total = rows.weight_between(0, rows.count);
  const double share = poison_share(options.max_poison, total * rows.weight_unit);
  const double lightest =
      rows.weight.empty() ? 1 : *std::min_element(rows.weight.data(), &rows.weight[0] + rows.count);
  return kOffTies * share * total < std::min(lightest, 1.0) ? 0 : share;
}

RobustFit fit_robustly(const Samples& given, const RobustOptions& for_all, Purpose purpose,
                       Workers& workers) {
  const BufferPool pool;
  const VaryingColumns columns = VaryingColumns::of(given);
  std::vector<double> copy;
  const Samples samples = columns.select(given, copy);
  const RobustOptions options = columns.select(for_all);

  const auto fit = samples.X.cols == 1 ? fit_line : fit_cells;
  std::optional<RobustFit> wide;
  if (purpose == Purpose::model) wide = fit_wide(samples, options, workers);
  RobustFit out = wide ? std::move(*wide)
                       : fit(load_rows(samples, options.bandwidth, workers), samples.X.rows,
                             options, purpose, workers);
  if (first_non_finite({out.scores.data(), out.scores.size()}) < out.scores.size()) {
    reject("X, y and sample_weight span too many orders of magnitude to be fitted together");
  }
  for (std::size_t k = 0; purpose == Purpose::pilot && k < out.patches.size(); ++k) {
    for (const std::uint32_t row : out.patches[k]) out.pilot.rules[row].banned = true;
  }

  std::size_t row = 0;
  while (given.sample_weight.size > 0 && given.sample_weight[row] == 0) ++row;
  const std::vector<double> constants(given.X.row(row), given.X.row(row + 1));
  out.columns = columns;
  out.box = {columns.spread(out.frame.low, constants), columns.spread(out.frame.high, constants)};
  out.take_range(range_of_trusted(samples, out.scores, out.cutoff, out.weight_unit, workers));
  return out;
}

}  // namespace steadfit::detail
