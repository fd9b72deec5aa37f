#include "robust/smooth/persistence.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace steadfit::detail {
namespace {

// A correlation is clear at this size, and this many standard errors.
constexpr double kLeastCorrelation = 0.1, kClearErrors = 3;

// The price of a degree of freedom, in twice the log-likelihood. A trend can mimic persistent
// noise, so it is higher than prediction alone would call for.
constexpr double kFreedomPrice = 4;

// The residuals of a trend hold at least this share of the noise.
constexpr double kLeastLeft = 0.6;

// A trend with more degrees of freedom per site than this is the data themselves.
constexpr double kMostTrendFreedom = 0.3;

// The independent observations that a tread of rounded readings holds, at most.
constexpr double kObservationsPerTread = 3.3;

// Rounding errs the same way for as long as the readings stay on one step, so a tread counts as
// only a few observations however long it is. Returns the share of its precision that each site
// keeps. Readings flicker between two steps, so treads
// are taken in pairs.
Buffer<double> tread_shares(const Series& series, double step, double persistence) {
  const auto is_step = [&](std::size_t i) {
    return i == 0 || i == series.size() || std::abs(series.y[i] - series.y[i - 1]) < 1.2 * step;
  };
  Buffer<double> shares(series.size());
  for (std::size_t begin = 0, end = 0; begin < series.size(); begin = end) {
    double low = series.y[begin], high = low;
    std::size_t longest = 0;
    for (std::size_t run = 0; end < series.size(); ++end) {
      low = std::min(low, series.y[end]);
      high = std::max(high, series.y[end]);
      if (high - low > 1.2 * step) break;
      run = end > begin && series.y[end] == series.y[end - 1] ? run + 1 : 1;
      longest = std::max(longest, run);
    }
    const double length = is_step(begin) && is_step(end) ? static_cast<double>(longest) : 1;
    std::fill(&shares[begin], shares.data() + end,
              std::min(kObservationsPerTread * persistence / length, 1.0));
  }
  return shares;
}

// Persistent noise has change points too, but the trend is the same on both their sides, to within
// three standard errors.
std::vector<double> lasting_breaks(const Series& series, const SeriesFit& fit, double persistence) {
  const auto variance = [&](const LineKnot& knot) {
    return persistence * knot.variance / series.precision[knot.place];
  };
  std::vector<double> breaks;
  for (std::size_t i = 1; i < fit.stretches.size(); ++i) {
    const LineKnot &before = fit.stretches[i - 1].knots.back(), &after = fit.stretches[i].knots[0];
    if (std::abs(after.value - before.value) > 3 * std::sqrt(variance(before) + variance(after)))
      breaks.push_back(fit.stretches[i - 1].ends_at);
  }
  return breaks;
}

double correlation_of(const ResidualSquares& residuals) {
  return std::max(1 - residuals.steps / std::max(2 * residuals.squares, 1e-200), 0.0);
}

}  // namespace

Persistence persistence_of(const ResidualSquares& residuals, double sites) {
  // An exact fit leaves only rounding.
  if (!(residuals.squares > 1e-9 * sites)) return {};
  const double correlation = correlation_of(residuals);
  if (correlation < std::max(kLeastCorrelation, kClearErrors / std::sqrt(sites))) return {};
  // The fit took up the slowest part of the noise, which the residuals therefore lack.
  const double unshared = 1 - correlation;
  double left = 1, factor = 1;
  for (int round = 0; round < 4; ++round) {
    factor = std::min(2 / std::max(unshared * left, 1e-12) - 1, sites / 4);
    left = std::max(1 - factor * residuals.freedom / sites, kLeastLeft);
  }
  return {std::max(factor, 1.0), residuals.squares / (sites * left)};
}

Persistence choose_persistence(const std::vector<ResidualSquares>& widths, double sites,
                               double least_variance) {
  const ResidualSquares* best = nullptr;
  double least = HUGE_VAL;
  for (const ResidualSquares& width : widths) {
    if (width.freedom > 0.6 * sites) continue;
    const double correlation = correlation_of(width);
    const double innovations = width.squares * (1 - correlation * correlation);
    const double cost = std::log(std::max(innovations, 1e-200)) -
                        kFreedomPrice * std::log(1 - width.freedom / sites);
    if (cost < least || width.squares < least_variance * sites) {
      least = std::min(least, cost);
      best = &width;
    }
  }
  return best != nullptr && best->freedom < kMostTrendFreedom * sites ? persistence_of(*best, sites)
                                                                      : Persistence{};
}

// A fit with few degrees of freedom cannot have followed the noise, so its own residuals tell; but
// it may have followed the treads of rounding.
bool may_persist(const Series& series, const SeriesFit& fit, double step) {
  const Curve& curve = fit.bridged.curve;
  ResidualSquares sums;
  double previous = 0;
  for (std::size_t i = 0, piece = 0; i < series.size(); ++i) {
    piece = curve.piece_of(series.x[i], piece);
    const double residual = series.y[i] - curve.value_in(piece, curve.share_of(piece, series.x[i]));
    const double weight = series.weight[i] * series.precision[i],
                 change = i > 0 ? residual - previous : 0;
    sums += {weight * residual * residual, weight * change * change,
             series.weight[i] * fit.bridged.variance[piece]};
    previous = residual;
  }
  const auto sites = static_cast<double>(series.size());
  return step > 0 || 16 * sums.freedom > sites || persistence_of(sums, sites).factor > 1;
}

std::optional<Trend> fit_trend(Series& series, SeriesPlan& plan, double noise, double step,
                               Workers& workers) {
  series.precision.assign(series.size(), 1 / (noise * noise));
  // The variance of rounding, and a margin.
  const double rounding = 1.4 / 12 * std::pow(step / noise, 2);
  const Persistence found = choose_persistence(residuals_by_bandwidth(series, plan, workers),
                                               static_cast<double>(series.size()), rounding);
  if (found.factor == 1) return {};
  const Buffer<double> shares =
      step > 0 ? tread_shares(series, step, found.factor) : Buffer<double>();
  for (std::size_t i = 0; i < series.size(); ++i)
    series.precision[i] *= (step > 0 ? shares[i] : 1) / found.variance;
  plan.persistence = found.factor;
  SeriesFit fit = fit_series(series, plan, workers);
  plan.breaks = lasting_breaks(series, fit, found.factor);
  if (plan.breaks.size() + 1 < fit.stretches.size()) fit = fit_series(series, plan, workers);
  return Trend{std::move(fit), std::sqrt(found.variance)};
}

}  // namespace steadfit::detail
