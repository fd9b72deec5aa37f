#include "robust/fit.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <utility>

#include "robust/constrain/label_range.hpp"
#include "robust/data/baseline.hpp"
#include "robust/fit_table.hpp"
#include "robust/fit_variations.hpp"
#include "robust/screen/screen.hpp"
#include "robust/season/seasonal_smoother.hpp"
#include "robust/smooth/cell_smoother.hpp"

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

// Of the fit without its seasons, from some of the sites.
Straying straying_of(const FittedShape& fitted, const Line& line, Workers& workers) {
  const std::shared_ptr<const Shape> part = fitted.shape->part(Part::trend);
  const Shape& trend = part ? *part : *fitted.shape;
  const std::size_t sites = line.sites();
  const double low = line.x(0), high = line.x(sites - 1);
  if (!(high > low)) return {};
  std::vector<double> x(std::min<std::size_t>(sites / 8 + 8, 256)), from(x.size()), ends(x.size());
  for (std::size_t k = 0; k < x.size(); ++k) x[k] = line.x((2 * k + 1) * sites / (2 * x.size()));
  trend.values({x.data(), x.size(), 1}, from.data(), workers);
  const auto changes = [&](double lag, std::vector<double>& out) {
    for (std::size_t k = 0; k < x.size(); ++k)
      ends[k] = x[k] + lag <= high ? x[k] + lag : std::max(x[k] - lag, low);
    out.resize(x.size());
    trend.values({ends.data(), ends.size(), 1}, out.data(), workers);
    for (std::size_t k = 0; k < x.size(); ++k) out[k] -= from[k];
  };
  return Straying::measure((high - low) / static_cast<double>(sites), (high - low) / 2, changes);
}

}  // namespace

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
                         guarded.slope, options.monotonic_cst};

  // Screening: stuck runs, then seasons, then a pilot fit of what they leave and its patches.
  const std::vector<Patch> stuck =
      layout.cells || trust_all ? std::vector<Patch>() : find_stuck_runs(layout.line(), workers);
  LineSeasons seasons(layout.line(), options, {!trust_all, guarded.poison}, guarded.cut, stuck,
                      workers);
  ScreenOptions screening{trust_all, working_max_patch(options, rows), slopes.given, guarded};
  screening.longest = (1 + 1e-9) * options.max_patch_length.value_or(HUGE_VAL) / rows.frame.unit[0];
  screening.tolerance = rows.labels.length_to_working(options.tolerance);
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
  Chart chart{rows.frame, rows.labels, {}, {rows.frame.low, rows.frame.high}, {}};
  if (!layout.cells && !constants)
    chart.straying = straying_of(result.fitted, layout.line(), workers);
  return {std::move(chart),       std::move(result),        std::move(screened.patches),
          std::move(guarded.cut), guarded.confined,         slopes,
          rows.weight_unit,       std::move(screened.stuck)};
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
  const RobustOptions own = columns.select(options);
  RobustFit fit = fitter(varying, own);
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
  const LabelRange labels =
      range_of_trusted(varying, fit.scores, fit.noise.cutoff, fit.weight_unit, workers);
  fit.take_range(labels.all);
  fit.ends = {clip(labels.ends.low, fit.confined), clip(labels.ends.high, fit.confined)};
  fit.signs.assign(own.monotonic_cst.begin(), own.monotonic_cst.end());
  fit.allows_nan = options.missing == Missing::keep;
  if (fit.variations.empty()) measure_variations(varying, fit, workers);
  return fit;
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
