#include "robust/fit.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <utility>
#include <variant>

#include "robust/constrain/label_range.hpp"
#include "robust/data/baseline.hpp"
#include "robust/fit_table.hpp"
#include "robust/fit_variations.hpp"
#include "robust/screen/screen.hpp"
#include "robust/season/seasonal_smoother.hpp"
#include "robust/smooth/cell_smoother.hpp"
#include "runtime/poison.hpp"

namespace steadfit::detail {
namespace {

std::unique_ptr<Smoother> smoother_for(Layout& layout, const LineSeasons& seasons,
                                       Screening& screened, const RobustOptions& options,
                                       const NoiseOptions& noise, Workers& workers) {
  const double guarded_share = noise.guarded_share;
  const SmoothingOptions smoothing{!options.bandwidth.empty(), options.degree,
                                   options.noise == Noise::correlated};
  if (layout.cells) return std::make_unique<CellSmoother>(layout, smoothing, workers);
  const Line line = seasons.rest();
  const SeriesPlan plan{{line.x(0), line.x(line.sites() - 1)}, screened.breaks, smoothing};
  if (seasons.seasons().empty())
    return std::make_unique<LineSmoother>(line, std::move(screened.trusted), plan, guarded_share,
                                          workers);
  const bool plain = smoothing.correlated || (smoothing.unit_bandwidth && !options.period);
  const SeasonalSmoother::AsPlain as_plain{plain ? &layout : nullptr, noise.threshold};
  return std::make_unique<SeasonalSmoother>(seasons, std::move(screened.trusted), plan,
                                            guarded_share, as_plain, workers);
}

}  // namespace

double poisoned_share(const RobustOptions& options, const Rows& rows) {
  if (options.max_poison.index() == 0) return 0;
  const double total = rows.weight_between(0, rows.count),
               share = poison_share(options.max_poison, total * rows.weight_unit);
  const double lightest =
      rows.weight.empty() ? 1 : *std::min_element(rows.weight.data(), &rows.weight[0] + rows.count);
  return kOffTies * share * total < std::min(lightest, 1.0) ? 0 : share;
}

// A patch of exactly the given size must not be lost to rounding.
std::optional<double> working_max_patch(const RobustOptions& options, const Rows& rows) {
  if (const int* count = std::get_if<int>(&options.max_patch))
    return (1 + 1e-9) * *count / rows.weight_unit;
  if (const double* share = std::get_if<double>(&options.max_patch))
    return (1 + 1e-9) * *share * rows.weight_between(0, rows.count);
  return {};
}

std::optional<double> working_threshold(const RobustOptions& options, const Rows& rows) {
  if (!options.threshold || options.threshold == HUGE_VAL) return options.threshold;
  return rows.labels.length_to_working(*options.threshold);
}

// The whole method, as docs/method.md states it.
RobustFit fit_locally(const Samples& samples, const RobustOptions& options, Workers& workers,
                      const std::optional<ForConstants>& constants) {
  // Entry: the rows take one canonical form, and the guard cuts what max_poison calls for.
  Layout layout(load_rows(samples, constants ? constants->units : options.bandwidth, workers),
                workers);
  Rows& rows = layout.rows;
  Guarded guarded;
  if (const double poison = poisoned_share(options, rows); poison > 0) {
    guarded = guard_rows(layout, samples.X.rows, poison, options.lipschitz, workers);
  } else {
    standardize_labels(rows, layout.typical_labels(), workers);
  }
  if (options.degree != 0 && !constants) guarded.slope *= take_out_baseline(layout, workers);
  rows.step = layout.label_step(rows.weights_from(0), workers);
  const bool trust_all = options.threshold == HUGE_VAL;
  const SlopeRule slopes{working_slopes(rows.frame, rows.labels, options.lipschitz), guarded.share,
                         guarded.slope};

  // Screening: stuck runs, then seasons, then a pilot fit of what they leave and its patches.
  const std::vector<Patch> stuck =
      layout.cells || trust_all ? std::vector<Patch>() : find_stuck_runs(layout.line(), workers);
  LineSeasons seasons(layout.line(), layout.cells ? std::vector<double>() : options.period,
                      {!trust_all, guarded.poison}, guarded.cut, stuck, workers);
  const ScreenOptions screening{trust_all, working_max_patch(options, rows), slopes.given, guarded};
  Screening screened = screen(layout, seasons.rest().y, stuck, screening, workers);
  if (!seasons.seasons().empty() &&
      screened.patches.size() > guarded.patches.size() + stuck.size()) {
    seasons.refit(std::exchange(screened, {}).states.verdicts);
    screened = screen(layout, seasons.rest().y, stuck, screening, workers);
  }
  // Poison of one value makes ties too.
  if (rows.step > 0) {
    const auto trusted = weights_of(rows, screened.states.verdicts, Verdict::trusted, workers);
    rows.step = std::min(rows.step, layout.label_step(trusted.data(), workers));
  }

  // Fitting and reweighing in turn, and the limit on the slopes.
  const NoiseOptions noise{working_threshold(options, rows), guarded.share, seasons.phases()};
  const std::unique_ptr<Smoother> smoother =
      smoother_for(layout, seasons, screened, options, noise, workers);
  Reweighed result =
      reweigh(*smoother, rows, std::move(screened.states), noise, slopes, samples.X.rows, workers);
  if (constants) smoother->describe_constants(result.fitted);
  return {{rows.frame, rows.labels, {}, {rows.frame.low, rows.frame.high}, {}},
          std::move(result),
          std::move(screened.patches),
          std::move(guarded.cut),
          guarded.confined,
          slopes,
          rows.weight_unit};
}

RobustFit fit_robustly(const Samples& samples, const RobustOptions& options, Workers& workers,
                       const std::optional<ForConstants>& constants) {
  return finished_fit(samples, options, workers,
                      [&](const Samples& varying, const RobustOptions& own) {
                        if (!constants && suits_table(varying, own)) {
                          TableFit table(varying, own, workers);
                          if (!table.loses_to_local(varying, own, workers))
                            return std::move(table.fit);
                        }
                        return fit_locally(varying, own, workers, constants);
                      });
}

RobustFit finished_fit(
    const Samples& samples, const RobustOptions& options, Workers& workers,
    const std::function<RobustFit(const Samples&, const RobustOptions&)>& fitter) {
  const BufferPool pool;
  const VaryingColumns columns = VaryingColumns::of(samples, options.missing);
  std::vector<double> copy;
  const Samples varying = columns.select(samples, copy);
  RobustFit fit = fitter(varying, columns.select(options));
  if (first_non_finite({fit.scores.data(), fit.scores.size()}) < fit.scores.size())
    reject("X, y and sample_weight span too many orders of magnitude to be fitted together");

  // Exit: the constant columns come back, and every value is held to one range.
  std::size_t row = 0;
  while (samples.sample_weight.size > 0 && samples.sample_weight[row] == 0) ++row;
  Box constant;
  for (std::size_t k = 0; k < columns.all; ++k) {
    const double value = samples.X.row(row)[k];
    const bool unbounded = std::isnan(value) || is_category(options, k);
    constant.low.push_back(unbounded ? -std::numeric_limits<double>::max() : value);
    constant.high.push_back(unbounded ? std::numeric_limits<double>::max() : value);
  }
  fit.columns = columns;
  fit.box = {columns.spread(fit.box.low, constant.low),
             columns.spread(fit.box.high, constant.high)};
  fit.noise.places.widen(columns.kept);
  fit.take_range(range_of_trusted(varying, fit.scores, fit.noise.cutoff, fit.weight_unit, workers));
  fit.allows_nan = options.missing == Missing::keep;
  if (fit.variations.empty()) measure_variations(varying, fit, workers);
  return fit;
}

void check_robust_features(std::size_t features, const char* user) {
  if (features > kMostRobustFeatures)
    reject("X has ", features, " features; the limit for ", user, " is ", kMostRobustFeatures);
}

double RobustFit::threshold() const {
  return std::max(labels.length_to_user(kHuberScore * typical_noise),
                  std::numeric_limits<double>::min());
}

std::vector<double> RobustFit::bandwidths() const {
  std::vector<double> lengths = frame.lengths(fitted.radius);
  for (std::size_t k = 0; k < fitted.radii.size(); ++k)
    lengths[k] = frame.lengths(fitted.radii[k])[k];
  return columns.spread(lengths, std::vector<double>(columns.all, 1));
}

std::vector<double> RobustFit::limits(const std::vector<double>& slopes) const {
  const double least = std::numeric_limits<double>::min();
  std::vector<double> limits(slopes.size());
  for (std::size_t k = 0; k < slopes.size(); ++k)
    limits[k] = std::max(slope_to_user(std::max(slopes[k], 1e-9), k, frame, labels), least);
  return columns.spread(limits, std::vector<double>(columns.all, least));
}

}  // namespace steadfit::detail
