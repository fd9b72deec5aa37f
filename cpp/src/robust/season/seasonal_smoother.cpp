#include "robust/season/seasonal_smoother.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <utility>

#include "robust/data/baseline.hpp"
#include "robust/screen/screen.hpp"
#include "robust/season/season_knots.hpp"
#include "robust/season/wall_clock.hpp"
#include "robust/smooth/irls.hpp"
#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {
namespace {

// In working units, shortest first.
std::vector<double> working_periods(const Timeline& rows, std::vector<double> periods,
                                    double unit) {
  const Timeline core = without_remote_rows(rows);
  // Each row stands for a step, so 24 months hold two years.
  const double length = (core.span() + find_spacing(core).step) * unit;
  for (double& period : periods) {
    if (period > length * 0.501)
      reject("period must be at most half as long as the data (", length, "), got ", period);
    // Beyond this, a double no longer holds the phase.
    if (!(length / period <= 1e10))
      reject("period is ", period, ", which gives too many cycles for rows that span ", length);
    period /= unit;
  }
  return periods;
}

SeriesPlan with_error_of(const Seasons& seasons, SeriesPlan plan) {
  double error = 0;
  for (const Season& season : seasons) error += season.error;
  plan.season_error = error / (1 + error);
  return plan;
}

}  // namespace

LineSeasons::LineSeasons(const Line& line, const RobustOptions& given, SeasonOptions options,
                         const std::vector<Trimmed>& cut, const std::vector<Patch>& stuck,
                         Workers& workers)
    : line_(line), given_(given.period.has_value()), options_(options), workers_(workers) {
  const std::optional<std::vector<double>>& periods = given.period;
  const Rows& rows = line.rows;
  if (rows.axes() > 1 || !given.monotonic_cst.empty() || (periods && periods->empty())) return;
  Buffer<double> weights(cut.empty() && stuck.empty() ? 0 : rows.count);
  workers.for_blocks(
      weights.size(), kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
        for (std::size_t i = begin; i < end; ++i)
          weights[i] = cut.empty() || cut[rows.source[i]] == Trimmed::no ? rows.weight_of(i) : 0;
      });
  for (const Patch& patch : stuck) {
    for (const std::uint32_t i : patch.rows) weights[i] = 0;
  }
  clock_ = clock_of(timeline(weights), rows.frame, given.clock_changes);
  for (std::size_t i = 0; i < rows.count && !clock_.knots.empty(); ++i)
    times_.push_back(clock_.at(rows.x[0][i]));
  adopt(find_seasons(
      timeline(weights),
      periods ? working_periods(timeline({}), *periods, rows.frame.unit[0]) : std::vector<double>(),
      options, workers));
}

void LineSeasons::refit(const Buffer<Verdict>& verdicts) {
  adopt(refit_seasons(timeline(weights_of(line_.rows, verdicts, Verdict::dropped, workers_)),
                      found_.trials, given_, options_, workers_));
}

// A season may grow with the level, so it is fitted to the labels as they were given.
Timeline LineSeasons::timeline(const Buffer<double>& weights) const {
  const Rows& rows = line_.rows;
  return {(times_.empty() ? rows.x[0] : times_).data(), rows.given_labels().data(),
          weights.empty() ? rows.weights_from(0) : weights.data(), rows.count};
}

void LineSeasons::adopt(FoundSeasons found) {
  found_ = std::move(found);
  for (Season& season : found_.seasons) season.clock = clock_;
  const Rows& rows = line_.rows;
  for (std::size_t i = 0; i < found_.rest.size() && !rows.baseline.empty(); ++i)
    found_.rest[i] -= rows.baseline[0] * rows.x[0][i];
}

std::vector<Profile> LineSeasons::phases() const {
  std::vector<Profile> profiles;
  for (const Season& season : seasons()) {
    const std::size_t knots = std::min(season.phases.count, kPartsOfCycle);
    profiles.push_back({season.phases.origin, season.phases.period / static_cast<double>(knots),
                        true, std::vector<double>(knots)});
  }
  return profiles;
}

SeasonalSmoother::SeasonalSmoother(const LineSeasons& seasons, Series trusted,
                                   const SeriesPlan& plan, double guarded_share, AsPlain plain,
                                   Workers& workers)
    : LineSmoother(seasons.rest(), std::move(trusted), with_error_of(seasons.seasons(), plan),
                   guarded_share, workers),
      seasons_(seasons.seasons()),
      plain_(plain) {}

FittedShape SeasonalSmoother::finish(RowStates states, const NoiseEstimate& noise,
                                     const SlopeRule& slopes) {
  Patch distrusted;
  for (std::uint32_t i = 0; plain_.layout != nullptr && i < line_.rows.count; ++i) {
    if (states.verdicts[i] != Verdict::trusted) distrusted.rows.push_back(i);
  }
  FittedShape out = LineSmoother::finish(std::move(states), noise, slopes);
  const Decomposition sum{std::static_pointer_cast<const Curve>(out.shape),
                          std::make_shared<Seasons>(seasons_)};
  double steepest = 0;
  for (const Season& season : seasons_) {
    out.periods.push_back(season.phases.period);
    steepest += season.steepest();
  }
  out.steepness.most[0] += steepest;
  if (slopes.needs_slopes()) out.limit[0] += steepest;
  std::optional<Curve> shown;
  if (plain_.layout != nullptr) {
    shown = plain_curve(sum, distrusted, out);
  } else if (!slopes.given.empty() &&
             !sum.trend->obeys({steepest - out.limit[0], out.limit[0] - steepest})) {
    shown = flattened(sum);
  }
  if (shown && !out.limit.empty())
    shown = limit_curve(std::move(*shown), series_, out.limit[0], workers_);
  if (shown) out.steepness = shown->steepness(workers_);
  out.shape = std::make_shared<SeasonalCurve>(
      sum, shown ? std::make_shared<Curve>(std::move(*shown)) : nullptr);
  return out;
}

// The fit of the trusted rows with only these seasons taken out.
FittedShape SeasonalSmoother::fit_plain(const Seasons& removed, const Patch& distrusted) const {
  const Rows& rows = line_.rows;
  Buffer<double> labels(rows.count);
  for (std::size_t i = 0; i < rows.count; ++i)
    labels[i] = rows.y[i] - sum_at(removed, rows.x[0][i]);
  const NoiseOptions noise{plain_.threshold};
  Screening screened = screen(*plain_.layout, labels.data(), {distrusted},
                              {noise.trusts_all(), {}, {}, {}, false}, workers_);
  LineSmoother smoother({rows, line_.first, labels.data()}, std::move(screened.trusted),
                        {plan_.box, screened.breaks, plan_.options}, 0, workers_);
  return reweigh(smoother, rows, std::move(screened.states), noise, {}, 0, workers_).fitted;
}

// The seasons of which such a fit keeps over half are carried across its holes. The others count as
// noise.
Curve SeasonalSmoother::plain_curve(const Decomposition& sum, const Patch& distrusted,
                                    FittedShape& out) const {
  FittedShape plain = fit_plain({}, distrusted);
  std::vector<double> x(std::min<std::size_t>(series_.size(), 4096)), curve(x.size()),
      trend(x.size());
  for (std::size_t k = 0; k < x.size(); ++k) x[k] = series_.x[sampled(k, x.size(), series_.size())];
  plain.shape->values({x.data(), x.size(), 1}, curve.data(), workers_);
  sum.trend->values({x.data(), x.size(), 1}, trend.data(), workers_);
  Seasons kept, removed;
  double variance = 0;
  for (const Season& season : seasons_) {
    double squares = 0, products = 0;
    for (std::size_t k = 0; k < x.size(); ++k)
      squares += std::pow(season.at(x[k]), 2), products += season.at(x[k]) * (curve[k] - trend[k]);
    (2 * products > squares ? kept : removed).push_back(season);
    variance += 2 * products > squares ? 0 : squares / static_cast<double>(x.size());
  }
  Knots knots = sum.trend->knots();
  if (!kept.empty()) {
    if (!removed.empty()) plain = fit_plain(removed, distrusted);
    out.radius = plain.radius, out.degree = plain.degree;
    knots = with_holes_filled(static_cast<const Curve&>(*plain.shape),
                              {sum.trend, std::make_shared<Seasons>(std::move(kept))}, series_,
                              plain.radius);
  }
  if (variance > 0) knots.noise.assign(knots.x.size(), std::sqrt(variance));
  return Curve(std::move(knots));
}

}  // namespace steadfit::detail
