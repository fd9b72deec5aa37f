#include "robust/season/season_knots.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace steadfit::detail {
namespace {

// The curve's own bridge serves in a hole of less than this share of the shortest period.
constexpr double kShortestHole = 1.0 / 12;

struct Knot {
  double x, value, slope, error;
};

void append(Knots& knots, const Knot& knot) {
  knots.x.push_back(knot.x), knots.value.push_back(knot.value), knots.slope.push_back(knot.slope),
      knots.error.push_back(knot.error);
}

Knot knot_at(const Curve& curve, double x) {
  const std::size_t piece = curve.piece_of(x);
  const double t = curve.share_of(piece, x);
  return {x, curve.value_in(piece, t), curve.slope_in(piece, t),
          Curve::between(curve.knots().error, piece, t)};
}

Knot own_knot(const Curve& curve, std::size_t k) {
  const Knots& all = curve.knots();
  return {all.x[k], all.value[k], all.slope.empty() ? knot_at(curve, all.x[k]).slope : all.slope[k],
          all.error[k]};
}

Knot plus_seasons(const Decomposition& sum, const Knot& trend) {
  return {trend.x, trend.value + sum_at(*sum.seasons, trend.x),
          trend.slope + slope_at(*sum.seasons, trend.x), trend.error};
}

// Runs visit(x) at the finest season's nodes between two places; at none, on the way to a remote
// row.
template <class Visit>
void for_nodes_between(const Seasons& seasons, double from, double to, const Visit& visit) {
  const Season& finest = *std::min_element(seasons.begin(), seasons.end(), [](auto& a, auto& b) {
    return a.phases.step() < b.phases.step();
  });
  const double step = finest.phases.step(),
               first = std::floor((from - finest.phases.origin) / step + 1.01);
  const double count = std::ceil((to - finest.phases.origin) / step - 0.01) - first;
  if (!(count > 0 && count <= static_cast<double>(finest.values.size() * finest.repeats))) return;
  for (std::size_t k = 0; k < static_cast<std::size_t>(count); ++k)
    visit(finest.phases.origin + (first + static_cast<double>(k)) * step);
}

// How far the curve usually lies from the sum, at a few hundred sites.
double usual_distance(const Curve& curve, const Decomposition& sum, const Series& trusted) {
  double squares = 0, count = 0;
  for (std::size_t i = 0; i < trusted.size(); i += trusted.size() / 257 + 1, ++count)
    squares += std::pow(knot_at(curve, trusted.x[i]).value -
                            plus_seasons(sum, knot_at(*sum.trend, trusted.x[i])).value,
                        2);
  return std::sqrt(squares / count);
}

// Each with a margin, since a window that reaches into a hole is one-sided.
std::vector<Bound> holes_of(const Series& trusted, double period, double reach) {
  const double spacing = (trusted.x.back() - trusted.x[0]) / static_cast<double>(trusted.size());
  const double shortest = std::max(kShortestHole * period, 1.5 * spacing),
               margin = std::min(reach, period / 4);
  std::vector<Bound> holes;
  for (std::size_t i = 1; i < trusted.size(); ++i) {
    if (trusted.x[i] - trusted.x[i - 1] < shortest) continue;
    const double from = std::max(trusted.x[i - 1] - margin, trusted.x[0]);
    if (holes.empty() || holes.back().high < from) holes.push_back({from, from});
    holes.back().high = std::min(trusted.x[i] + margin, trusted.x.back());
  }
  return holes;
}

}  // namespace

Curve flattened(const Decomposition& sum) {
  const Buffer<double>& x = sum.trend->knots().x;
  Knots knots;
  for (std::size_t k = 0; k < x.size(); ++k) {
    append(knots, plus_seasons(sum, own_knot(*sum.trend, k)));
    if (k + 1 == x.size()) break;
    for_nodes_between(*sum.seasons, x[k], x[k + 1], [&](double at) {
      append(knots, plus_seasons(sum, knot_at(*sum.trend, at)));
    });
  }
  return Curve(std::move(knots));
}

Knots with_holes_filled(const Curve& curve, const Decomposition& sum, const Series& trusted,
                        double reach) {
  const Buffer<double>& x = curve.knots().x;
  const double distance = usual_distance(curve, sum, trusted);
  const auto typical = [&](double at) { return plus_seasons(sum, knot_at(*sum.trend, at)); };
  Knots knots;
  std::size_t next = 0;
  for (const Bound hole : holes_of(trusted, sum.seasons->front().phases.period, reach)) {
    const double from = hole.low, to = hole.high;
    for (; x[next] < from; ++next) append(knots, own_knot(curve, next));
    while (x[next] <= to && next + 1 < x.size()) ++next;
    const Knot a = knot_at(curve, from), b = knot_at(curve, to);
    const double shift = a.value - typical(from).value,
                 tilt = (b.value - typical(to).value - shift) / (to - from);
    if (knots.x.empty() || knots.x.back() < from) append(knots, a);
    for_nodes_between(*sum.seasons, from, to, [&](double at) {
      const Knot here = typical(at);

      append(knots, {at, here.value + shift + tilt * (at - from), here.slope + tilt,
                     std::min(std::hypot(here.error, distance), knot_at(curve, at).error)});
    });
    append(knots, b);
  }
  for (; next < x.size(); ++next) append(knots, own_knot(curve, next));
  return knots;
}

}  // namespace steadfit::detail
