#include "robust/model/trend.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "robust/tune/noise.hpp"
#include "robust/tune/persistence.hpp"

namespace steadfit::detail {
namespace {

// A fit with fewer degrees of freedom per site than this cannot have followed the noise, so its own
// residuals tell whether the noise persists; but it may have followed the treads of rounding.
constexpr double kCalmFreedom = 1.0 / 16;

// The variance of rounding, in squared steps, and a margin.
constexpr double kRoundingVariance = 1.4 / 12;

// The independent observations that a tread of rounded readings holds, at most.
constexpr double kObservationsPerTread = 3.3;

// The noise's size is estimated on stretches of this many independent observations.
constexpr double kObservationsForNoise = 30;

// A break of the trend is this many standard errors high.
constexpr double kBreakErrors = 3;

RungResiduals curve_residuals(const Series& series, const BridgedCurve& fit) {
  RungResiduals sums;
  double previous = 0;
  for (std::size_t i = 0, piece = 0; i < series.size(); ++i) {
    piece = fit.curve.piece_of(series.x[i], piece);
    const double t = fit.curve.share_of(piece, series.x[i]);
    const double residual = series.y[i] - fit.curve.value_in(piece, t);
    const double weight = series.weight[i] * series.precision[i], step = residual - previous;
    sums += {weight * residual * residual, i > 0 ? weight * step * step : 0,
             series.weight[i] * Curve::between(fit.variance, piece, t)};
    previous = residual;
  }
  return sums;
}

// Rounding errs the same way for as long as the readings stay on one step, so a tread counts as
// only a few observations however long it is. Returns the share of its precision that each site
// keeps, or nothing if the labels are not rounded. Readings flicker between two steps, so treads
// are taken in pairs.
Buffer<double> tread_shares(const Series& series, double resolution, double persistence) {
  if (resolution == 0) return {};
  const auto is_step = [&](std::size_t i) {
    return i == 0 || i == series.size() ||
           std::abs(series.y[i] - series.y[i - 1]) < 1.2 * resolution;
  };
  Buffer<double> shares(series.size());
  for (std::size_t begin = 0, end = 0; begin < series.size(); begin = end) {
    double low = series.y[begin], high = low;
    std::size_t longest = 0;
    for (std::size_t run = 0; end < series.size(); ++end) {
      low = std::min(low, series.y[end]);
      high = std::max(high, series.y[end]);
      if (high - low > 1.2 * resolution) break;
      run = end > begin && series.y[end] == series.y[end - 1] ? run + 1 : 1;
      longest = std::max(longest, run);
    }
    const double length = is_step(begin) && is_step(end) ? static_cast<double>(longest) : 1;
    std::fill(&shares[begin], shares.data() + end,
              std::min(kObservationsPerTread * persistence / length, 1.0));
  }
  return shares;
}

// Persistent noise has cliffs too, but the trend is the same on both their sides.
std::vector<double> lasting_breaks(const LineFit& fit) {
  const std::vector<FittedStretch>& stretches = fit.smoothed.stretches;
  const auto variance = [&](const LineKnot& knot) {
    return fit.smoothed.persistence * knot.variance / fit.series.precision[knot.place];
  };
  std::vector<double> breaks;
  for (std::size_t i = 1; i < stretches.size(); ++i) {
    const LineKnot &before = stretches[i - 1].knots.back(), &after = stretches[i].knots[0];
    if (std::abs(after.value - before.value) >
        kBreakErrors * std::sqrt(variance(before) + variance(after)))
      breaks.push_back(stretches[i - 1].ends_at);
  }
  return breaks;
}

LineFit smooth_under(Persistence persistence, Series series, double noise, double resolution,
                     const LineSmoother& smoother, const SmoothingOptions& options) {
  const Buffer<double> shares = tread_shares(series, resolution, persistence.factor);
  for (std::size_t i = 0; i < series.size(); ++i) {
    series.precision[i] *= (shares.empty() ? 1 : shares[i]) / persistence.variance;
  }
  Smoothed smoothed = smoother.smooth(series, options, persistence.factor, shares);
  return {std::move(series), std::move(smoothed), noise * std::sqrt(persistence.variance)};
}

}  // namespace

// A first trend, under noise of one size, shows how that size varies. The second allows for it.
std::optional<LineFit> find_trend(const LineSmoother& smoother, const LineFit& followed,
                                  Followed rows, const SmoothingOptions& options,
                                  Workers& workers) {
  const auto sites = static_cast<double>(followed.series.size());
  const RungResiduals left = curve_residuals(followed.series, followed.smoothed.bridged);
  if (rows.resolution == 0 && left.freedom < kCalmFreedom * sites &&
      persistence_of(left, sites).factor == 1)
    return {};

  // The trend's residuals are larger than those that Huber's weights were meant for.
  const Line& line = smoother.line();
  const Buffer<double> weights = trusted_weights(line.rows, rows, workers);
  const double step = rows.resolution,
               rounding = kRoundingVariance * std::pow(step / followed.noise, 2);
  Series even = smoother.series(halve_line(line, HUGE_VAL), weights, {followed.noise});

  const Persistence first =
      choose_persistence(smoother.ladder_residuals(even, options), sites, rounding);
  if (first.factor == 1) return {};
  const LineFit draft =
      smooth_under(first, std::move(even), followed.noise, step, smoother, options);
  const Smoothed& rough = draft.smoothed;

  const Hierarchy nodes = halve_line(line, kObservationsForNoise * first.factor);
  const std::vector<double> noise = estimate_noise(
      line.rows, nodes, smoother.studentized(std::move(rows), rough, weights), {}, workers);
  Series uneven = smoother.series(nodes, weights, noise);
  const Persistence second = persistence_of(curve_residuals(uneven, rough.bridged), sites);
  if (second.factor == 1) return {};
  return smooth_under(second, std::move(uneven), typical_noise(line.rows, nodes, noise), step,
                      smoother.narrowed_to(rough).with_breaks(lasting_breaks(draft)), options);
}

}  // namespace steadfit::detail
