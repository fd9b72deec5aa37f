#include "robust/smooth/series_fit.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <utility>

#include "robust/constrain/monotone.hpp"
#include "robust/model/seasonal_curve.hpp"
#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {
namespace {

// A piece is a multiple of this many sites, and is fitted with the second number more on each side.
constexpr std::size_t kPieceSites = 8192, kOverlap = 128;

// No window within the overlap of a cut has a greater radius.
constexpr double kWidestAtCut = kOverlap / 8.0;

// A few sites at an end are remote beyond a gap of this many times its distance from the median.
constexpr double kRemoteGap = 30 * kOffTies;

// Runs body(i) for each of some stretches. Threads share a long one, and take short ones whole.
template <class SitesOf, class Body>
void for_stretches(std::size_t count, const SitesOf& sites_of, Workers& workers, const Body& body) {
  std::vector<std::size_t> short_ones;
  for (std::size_t i = 0; i < count; ++i) {
    if (sites_of(i).size() > kRowBlock) {
      body(i);
    } else {
      short_ones.push_back(i);
    }
  }
  workers.for_each(short_ones.size(), [&](std::size_t i, std::size_t) { body(short_ones[i]); });
}

// Remote sites would tilt every window that reaches them, so they too are fitted apart.
std::vector<FittedStretch> stretches_of(const Series& series, const SeriesPlan& plan) {
  std::vector<double> breaks = plan.breaks;
  const Buffer<double>& x = series.x;
  const std::size_t last = x.size() - 1;
  const double middle = x[last / 2] / 2 + x[(last + 1) / 2] / 2;
  for (std::size_t i = 0; i < std::min<std::size_t>(x.size() / 8, 8); ++i) {
    if (x[i + 1] - x[i] > kRemoteGap * (middle - x[i + 1])) breaks.push_back(x[i + 1]);
    if (x[last - i] - x[last - i - 1] > kRemoteGap * (x[last - i - 1] - middle))
      breaks.push_back(x[last - i]);
  }
  std::sort(breaks.begin(), breaks.end());
  std::vector<FittedStretch> stretches;
  std::size_t begin = 0;
  for (const double at : breaks) {
    const std::size_t end = series.place_of(at);
    if (end != begin && end != series.size())
      stretches.push_back({{std::exchange(begin, end), end}, {}, at});
  }
  stretches.push_back({{begin, series.size()}, {}, plan.box.high});
  return stretches;
}

// A long stretch is fitted piece by piece, so that each stays in the cache. It is cut only where
// the curve takes narrow windows, so none that matters would have reached across.
Buffer<LineKnot> knots_by_pieces(const Series& series, Stretch stretch, const SeriesPlan& plan,
                                 Workers& workers) {
  const auto knots_of = [&](Stretch sites) {
    return LineBandwidths(series, sites, plan.options, plan.least_sites, workers)
        .knots(plan.persistence, workers);
  };
  if (stretch.size() <= kRowBlock || plan.least_sites > kWidestAtCut ||
      plan.options.unit_bandwidth || plan.options.one_span)
    return knots_of(stretch);

  std::vector<char> narrow(stretch.size() / kPieceSites - 1);
  const auto cut_at = [&](std::size_t k) { return stretch.begin + (k + 1) * kPieceSites; };
  workers.for_each(narrow.size(), [&](std::size_t k, std::size_t) {
    const Buffer<LineKnot> near = knots_of({cut_at(k) - kOverlap, cut_at(k) + kOverlap});
    narrow[k] = static_cast<char>(std::all_of(
        near.begin(), near.end(), [](const LineKnot& knot) { return knot.sites < kWidestAtCut; }));
  });
  std::vector<Stretch> pieces{stretch};
  for (std::size_t k = 0; k < narrow.size(); ++k) {
    if (narrow[k] == 0) continue;
    pieces.back().end = cut_at(k);
    pieces.push_back({cut_at(k), stretch.end});
  }
  if (pieces.size() == 1) return knots_of(stretch);

  // Each piece has room for a knot at every site, and the gaps are closed afterwards.
  Buffer<LineKnot> all(stretch.size());
  std::vector<LineKnot*> ends(pieces.size());
  const auto room_of = [&](std::size_t i) { return &all[pieces[i].begin - stretch.begin]; };
  for_stretches(
      pieces.size(), [&](std::size_t i) { return pieces[i]; }, workers,
      [&](std::size_t i) {
        const Stretch own = pieces[i];
        const Buffer<LineKnot> some = knots_of(
            {own.begin - (i > 0 ? kOverlap : 0), std::min(own.end + kOverlap, stretch.end)});
        ends[i] = std::copy_if(some.begin(), some.end(), room_of(i), [&](const LineKnot& knot) {
          return own.begin <= knot.place && knot.place < own.end;
        });
      });
  LineKnot* end = ends[0];
  for (std::size_t i = 1; i < pieces.size(); ++i)
    end = end == room_of(i) ? ends[i] : std::copy(room_of(i), ends[i], end);
  all.resize(static_cast<std::size_t>(end - all.data()));
  return all;
}

// A break counts as a ramp over the rule's share of the sites.
std::vector<double> limit_of(const Series& series, const SeriesFit& fit, const SlopeRule& rule) {
  std::vector<double> slopes{0}, weights{0};
  const auto add = [&](double rise, std::size_t from, std::size_t to) {
    slopes.push_back(std::abs(rise) / (series.x[to] - series.x[from]));
    weights.push_back(std::reduce(&series.weight[from], &series.weight[to]) +
                      (series.weight[to] - series.weight[from]) / 2);
  };
  const auto half =
      static_cast<std::size_t>(rule.share / 2 * static_cast<double>(series.size())) + 1;
  for (const FittedStretch& stretch : fit.stretches) {
    const Buffer<LineKnot>& knots = stretch.knots;
    for (std::size_t k = 1; k < knots.size(); ++k)
      add(knots[k].value - knots[k - 1].value, knots[k - 1].place, knots[k].place);
    const std::size_t end = stretch.sites.end;
    if (end < series.size())
      add((&stretch)[1].knots[0].value - knots.back().value, end - std::min(end, half),
          std::min(end + half, series.size() - 1));
  }
  return rule.limit_for({slopes}, weights);
}

// The typical degree and radius, from some thousand knots of each stretch.
void describe_windows(const Series& series, const SeriesFit& fit, FittedShape& out) {
  std::vector<double> radii, degrees, weights;
  for (const auto& [sites, knots, ends_at] : fit.stretches) {
    const std::size_t stride = knots.size() / 4096 + 1;
    for (std::size_t k = 0; k < knots.size(); k += stride) {
      // The narrowest window all but ignores the next site, so its radius is given as less than
      // that.
      const double radius = knots[k].sites < 1.25 ? 0.7 : knots[k].sites;
      const std::size_t i = knots[k].place, whole = static_cast<std::size_t>(std::ceil(radius));
      const std::size_t low = i - std::min(whole, i - sites.begin),
                        high = std::min(i + whole, sites.end - 1);
      const double spacing =
          (series.x[high] - series.x[low]) / std::max(static_cast<double>(high - low), 1.0);
      radii.push_back(spacing * std::min(radius, static_cast<double>(sites.size())));
      degrees.push_back(knots[k].degree);
      weights.push_back(static_cast<double>(
          (k + stride < knots.size() ? knots[k + stride].place : sites.end) - i));
    }
    if (sites.end < series.size()) out.breaks.push_back(ends_at);
  }
  out.degree = static_cast<int>(std::lround(quantile(degrees, 0.5, weights)));
  if (const double radius = quantile(radii, 0.5, weights); radius > 0) out.radius = radius;
}

}  // namespace

double SeriesFit::narrowest(Workers& workers) const {
  std::vector<double> least(workers.count(), HUGE_VAL);
  for (const FittedStretch& stretch : stretches) {
    workers.for_blocks(
        stretch.knots.size(), kRowBlock,
        [&](std::size_t begin, std::size_t end, std::size_t worker) {
          const auto is_narrower = [](const LineKnot& a, const LineKnot& b) {
            return a.sites < b.sites;
          };
          least[worker] = std::min(
              least[worker],
              std::min_element(&stretch.knots[begin], stretch.knots.data() + end, is_narrower)
                  ->sites);
        });
  }
  return *std::min_element(least.begin(), least.end());
}

SeriesFit fit_series(const Series& series, const SeriesPlan& plan, Workers& workers) {
  std::vector<FittedStretch> stretches = stretches_of(series, plan);
  const auto sites_of = [&](std::size_t i) { return stretches[i].sites; };
  for_stretches(stretches.size(), sites_of, workers, [&](std::size_t i) {
    stretches[i].knots = knots_by_pieces(series, sites_of(i), plan, workers);
  });
  BridgedCurve bridged = bridge(
      series, stretches,
      {plan.box.low, plan.options.unit_bandwidth, plan.persistence, plan.season_error}, workers);
  return {std::move(stretches), std::move(bridged)};
}

std::vector<ResidualSquares> residuals_by_bandwidth(Series series, const SeriesPlan& plan,
                                                    Workers& workers) {
  const std::vector<FittedStretch> stretches = stretches_of(series, plan);
  if (!plan.options.unit_bandwidth) std::iota(series.x.begin(), series.x.end(), 0.0);
  std::vector<std::vector<ResidualSquares>> parts(stretches.size());
  const auto sites_of = [&](std::size_t i) { return stretches[i].sites; };
  for_stretches(stretches.size(), sites_of, workers, [&](std::size_t i) {
    const LineBandwidths grid(series, sites_of(i), plan.options, plan.least_sites, workers);
    for (const Bandwidth width : grid.widths())
      parts[i].resize(static_cast<std::size_t>(2 * std::log2(width.sites())) + 1,
                      grid.residuals(width, workers));
  });
  std::size_t steps = 0;
  for (const auto& part : parts) steps = std::max(steps, part.size());
  std::vector<ResidualSquares> sums(steps);
  for (const auto& part : parts) {
    for (std::size_t step = 0; step < steps; ++step)
      sums[step] += part[std::min(step, part.size() - 1)];
  }
  return sums;
}

FittedShape shape_of(const Series& series, SeriesFit& fit, const SlopeRule& rule,
                     Workers& workers) {
  Curve& curve = fit.bridged.curve;
  FittedShape out{nullptr, curve.steepness(workers),
                  rule.needs_slopes() ? limit_of(series, fit, rule) : rule.given};
  const auto limited = std::make_shared<Curve>(
      out.limit.empty() ? std::move(curve)
                        : limit_curve(std::move(curve), series, out.limit[0], workers));
  out.shape = limited;
  if (!rule.signs.empty()) {
    out.shape = std::make_shared<SeasonalCurve>(
        Decomposition{limited, std::make_shared<Seasons>()},
        std::make_shared<Curve>(monotone_curve(*limited, series, rule.signs[0], workers)));
  }
  out.narrowest = fit.narrowest(workers) / static_cast<double>(series.size());
  describe_windows(series, fit, out);
  return out;
}

}  // namespace steadfit::detail
