#include "robust/model/bridge.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "robust/model/knot_points.hpp"
#include "runtime/columns.hpp"

namespace steadfit::detail {
namespace {

// A slope says something for this many radii of the window that measured it.
constexpr double kSlopeReach = 2;

// Two stretches further apart than this many spacings of their sites are bridged, not broken.
constexpr double kBreakSpacings = 12 * kOffTies;

// Places at which the curve is asked what it does over some distance.
constexpr std::size_t kProbes = 64;

// A bridge leaves the range of the fitted values by at most this share of it.
constexpr double kRoomBeyondKnots = 0.1;
// The error in a hole, over how far the curve usually strays from a chord of that length.
constexpr double kStrayMargin = 1.2;

// How far the curve usually strays from the middle of a chord of some length.
class Wander {
 public:
  explicit Wander(const KnotPoints& points) : points_(points) {}

  double over(double length) {
    const double step = 2 * std::log2(std::max(length, 1e-200));
    const double below = std::floor(step);
    return at(below) + (step - below) * (at(below + 1) - at(below));
  }

  // How far the middle of a hole is likely to lie from its chord. Where the curve has spells, such
  // as weather, it goes back to its mean beside the hole, by as much as it does elsewhere.
  double reversion(double from, double to) {
    const double step = std::floor(2 * std::log2(std::max(to - from, 1e-200)) + 0.4999),
                 half = std::exp2(step / 2) / 2;
    const auto [entry, is_new] = reverts_.try_emplace(step, 0.0);
    double squares = 0, products = 0, misses = 0, count = 0;
    for (std::size_t i = 0; is_new && points_.size() > kProbes && i < kProbes; ++i) {
      const Point point = points_[(2 * i + 1) * points_.size() / (2 * kProbes)];
      if (point.x - 2 * half < points_.x(0) || point.x + 2 * half > points_.x(points_.size() - 1))
        continue;
      const double pull = pull_beside(point.x - half, point.x + half),
                   miss = point.value - (value_at(point.x - half) + value_at(point.x + half)) / 2;
      squares += pull * pull, products += pull * miss, misses += miss * miss, ++count;
    }
    // It takes a correlation of two standard errors.
    if (products > 0 && count * products * products > 4 * squares * misses)
      entry->second = std::min(products / squares, 1.0);
    return entry->second > 0 ? entry->second * pull_beside(from, to) : 0;
  }

 private:
  // The mean over half a hole's length on each side of it, less that of its rims.
  double pull_beside(double from, double to) const {
    constexpr int kSamples = 6;
    double sum = 0;
    for (int k = 1; k <= kSamples; ++k)
      sum += value_at(from - (to - from) * k / (2 * kSamples)) +
             value_at(to + (to - from) * k / (2 * kSamples));
    return sum / (2 * kSamples) - (value_at(from) + value_at(to)) / 2;
  }

  double value_at(double x) const {
    const std::size_t after = points_.first_from(x);
    const double from = points_.x(after - 1), value = points_.value(after - 1);
    return value + (points_.value(after) - value) *
                       std::clamp((x - from) / std::max(points_.x(after) - from, 1e-200), 0.0, 1.0);
  }

  // Probes are centred on knots and keep to the data, so a hole does not vouch for itself.
  double at(double step) {
    const auto [entry, is_new] = known_.try_emplace(step, 0.0);
    if (!is_new || points_.size() < 3) return entry->second;
    const double low = points_.x(0), high = points_.x(points_.size() - 1);
    const double half = std::exp2(step / 2) / 2;
    double squares = 0;
    for (std::size_t i = 0; i < kProbes; ++i) {
      const Point point = points_[(2 * i + 1) * points_.size() / (2 * kProbes)];
      const double from = std::max(point.x - half, low), to = std::min(point.x + half, high);
      const double share = (point.x - from) / std::max(to - from, 1e-200);
      const double miss = value_at(from) * (1 - share) + value_at(to) * share - point.value;
      squares += miss * miss;
    }
    return entry->second = std::sqrt(squares / kProbes);
  }

  const KnotPoints& points_;
  std::map<double, double> known_, reverts_;
};

// A knot that goes in before the fitted one of this number.
struct AddedKnot {
  std::size_t before;
  double x, value, slope, error, noise, variance;
};

// Makes the knots between and beyond the fitted ones, from left to right.
class Builder {
 public:
  Builder(const KnotPoints& points, Bound range) : wander_(points), range_(range) {
    const double margin = kRoomBeyondKnots * (range_.high - range_.low);
    range_ = {range_.low - margin, range_.high + margin};
  }

  void go_before(std::size_t knot) { before_ = knot; }
  const Buffer<AddedKnot>& added() const { return added_; }

  // The chord, which each rim's slope bends only within its reach.
  void fill_hole(const Point& a, const Point& b) {
    const double length = b.x - a.x;
    if (!is_hole(length, a.reach_before, b.reach_after)) return;
    const double first = kSlopeReach * a.reach_before / length,
                 second = kSlopeReach * b.reach_after / length;
    const double unknown = 1 - std::min({first / kSlopeReach, second / kSlopeReach, 1.0});
    const double chord = (b.value - a.value) / length;
    const double leaves = bent_share(first, a.value, (a.slope - chord) * length);
    const double arrives = bent_share(second, b.value, (chord - b.slope) * length);
    const double stray = kStrayMargin * unknown * wander_.over(length);
    const double reversion = unknown > 0.5 ? unknown * wander_.reversion(a.x, b.x) : 0;
    std::array<double, 5> shares{leaves, 0.15, 0.5, 0.85, 1 - arrives};
    std::sort(shares.begin(), shares.end());
    double last = a.x;
    for (const double t : shares) {
      const double x = a.x + t * length;
      if (x - last < 5e-4 * length || b.x - x < 5e-4 * length) continue;
      last = x;
      const double u = std::min(t / leaves, 1.0), v = std::min((1 - t) / arrives, 1.0);
      const auto mix = [=](double from, double to) { return from + t * (to - from); };
      const double bend = (a.slope - chord) * t * (1 - u) * (1 - u) -
                          (b.slope - chord) * (1 - t) * (1 - v) * (1 - v);
      const double slope = chord + (a.slope - chord) * (1 - u) * (1 - 3 * u) +
                           (b.slope - chord) * (1 - v) * (1 - 3 * v);
      // Where the two levels differ, the change may have come at any time.
      const double spread = std::hypot(stray, unknown * (b.value - a.value) / 4);
      const double edge = std::pow(2 * t - 1, 3);
      add({x, mix(a.value, b.value) + bend * length + reversion * (1 - edge * (2 * t - 1)),
           slope - 8 * reversion * edge / length,
           std::hypot(mix(a.error, b.error), spread * std::pow(4 * t * (1 - t), 0.33)),
           mix(a.noise, b.noise), mix(a.variance, b.variance), 0, 0});
    }
  }

  // Adds the knots from the last one, `end`, out to `x`, or from `x` up to `end` if that is lower.
  // Its slope fades out within its reach, as at the rim of a hole.
  // At a break, it moves by at most `half_jump`, which is also its least error; elsewhere that is
  // 0.
  void extend(const Point& end, double x, double half_jump) {
    if (x == end.x) return;
    const double sign = x < end.x ? -1 : 1, slope = sign * end.slope,
                 distance = std::abs(x - end.x);
    double reach = x < end.x ? end.reach_after : end.reach_before;
    const auto at = [&](double t) {
      const double share = reach > 0 ? std::min(t / reach, kSlopeReach) : kSlopeReach;
      Point point = end;
      point.x = t == distance ? x : end.x + sign * t;
      point.value += slope * reach * share * (1 - share / kSlopeReach / 2);
      point.slope = end.slope * (1 - share / kSlopeReach);
      const double stray = share > 0.3 ? std::min(share, 1.0) * wander_.over(2 * t) : 0;
      point.error =
          std::hypot(end.error * (1 + 3 * share), stray, slope * std::max(t - reach, 0.0) / 2);
      return point;
    };

    const auto is_in_range = [&](double t) {
      const double value = at(std::min(t, distance)).value;
      return range_.low <= value && value <= range_.high &&
             (half_jump == 0 || std::abs(value - end.value) <= half_jump);
    };
    for (int tries = 0; reach > 0 && (!is_in_range(reach) || !is_in_range(distance)); ++tries)
      reach *= tries < 40 ? 0.7 : 0;

    std::vector<Point> points;
    for (const double t : {reach, 2 * reach}) {
      if (t < 0.99 * distance && t > 1e-9 * distance) points.push_back(at(t));
    }
    points.push_back(at(distance));
    points.back().error = std::max(points.back().error, half_jump);
    if (x < end.x) std::reverse(points.begin(), points.end());
    for (const Point& point : points) add(point);
  }

 private:
  void add(const Point& point) {
    added_.push_back(
        {before_, point.x, point.value, point.slope, point.error, point.noise, point.variance});
  }

  // The share of a hole that a rim may bend without taking the curve out of its range. `swing` is
  // how far its slope would lead from the chord over the whole hole.
  double bent_share(double reach, double value, double swing) const {
    constexpr double kPeakOfBend = 4.0 / 27;
    const double room = swing > 0 ? range_.high - value : value - range_.low;
    return std::clamp(std::min(reach, room / std::max(kPeakOfBend * std::abs(swing), 1e-200)), 1e-3,
                      1.0);
  }

  Wander wander_;
  Bound range_;  // that the curve may take
  std::size_t before_ = 0;
  Buffer<AddedKnot> added_;
};

// The range of the fitted values, and the knots that end a hole or a break.
struct Overview {
  Bound range{HUGE_VAL, -HUGE_VAL};
  std::vector<std::size_t> rims;
};

Overview overview_of(const KnotPoints& points, Workers& workers) {
  const auto of_some = [&](std::size_t begin, std::size_t end) {
    Overview some;
    points.for_knots(begin, end,
                     [&](const FittedStretch& stretch, std::size_t k, std::size_t number) {
                       const double value = points.value(stretch.knots[k]);
                       some.range = hull(some.range, {value, value});
                       if (k == 0 ? number > 0 : points.is_hole_before(stretch, k))
                         some.rims.push_back(number);
                     });
    return some;
  };
  Overview all;
  for (const Overview& some : workers.map_blocks(points.size(), kRowBlock, of_some)) {
    all.range = hull(all.range, some.range);
    all.rims.insert(all.rims.end(), some.rims.begin(), some.rims.end());
  }
  return all;
}

// Whether the sites on the two sides of a break are too far apart to say where it is.
bool is_wide_break(const Series& series, std::size_t place) {
  const double* x = series.x.data();
  const std::size_t low = place - std::min<std::size_t>(place, 5),
                    high = std::min(place + 5, series.size()) - 1;
  const double beside = x[place - 1] - x[low] + x[high] - x[place];
  return (x[place] - x[place - 1]) * static_cast<double>(high - low - 1) > kBreakSpacings * beside;
}

BridgedCurve interleave(const KnotPoints& points, const Buffer<AddedKnot>& added,
                        Workers& workers) {
  const std::size_t size = points.size() + added.size();
  Knots knots;
  Buffer<double> variance;
  for (auto* column : {&knots.x, &knots.value, &knots.slope, &knots.error, &knots.noise, &variance})
    column->resize(std::max<std::size_t>(size, 2));
  // Seven digits of these are plenty, and a long curve is then stored in half the room.
  const auto brief = [=](double value) { return size > kLongColumn ? to_single(value) : value; };
  const auto put = [&](std::size_t i, const auto& knot) {
    knots.x[i] = knot.x, knots.value[i] = knot.value, knots.slope[i] = brief(knot.slope);
    knots.error[i] = brief(knot.error), knots.noise[i] = brief(knot.noise),
    variance[i] = knot.variance;
  };
  workers.for_blocks(
      points.size(), kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
        const auto earlier = [&](const AddedKnot& knot) { return knot.before <= begin; };
        auto shift = static_cast<std::size_t>(
            std::partition_point(added.begin(), added.end(), earlier) - added.begin());
        points.for_knots(begin, end,
                         [&](const FittedStretch& stretch, std::size_t k, std::size_t number) {
                           while (shift < added.size() && added[shift].before <= number) ++shift;
                           put(number + shift, points.without_reach(stretch, k));
                         });
      });
  for (std::size_t i = 0; i < added.size(); ++i) put(added[i].before + i, added[i]);
  if (size == 1) put(1, points[0]);
  return {Curve(std::move(knots)), std::move(variance)};
}

}  // namespace

BridgedCurve bridge(const Series& series, const std::vector<FittedStretch>& stretches,
                    BridgeOptions options, const Buffer<double>& loudness, Workers& workers) {
  const KnotPoints points(series, stretches, options, loudness);
  const auto [range, rims] = overview_of(points, workers);
  Builder builder(points, range);
  builder.extend(points[0], options.starts_at, 0);
  for (const std::size_t rim : rims) {
    const FittedStretch& stretch = points.stretch_of(rim - 1);
    const Point last = points[rim - 1], next = points[rim];
    builder.go_before(rim);
    if (&stretch == &points.stretch_of(rim) || is_wide_break(series, stretch.sites.end)) {
      builder.fill_hole(last, next);
    } else {
      // Between the two sites, either level may be the true one.
      const double half_jump = std::abs(next.value - last.value) / 2;
      builder.extend(last, stretch.ends_at, half_jump);
      builder.extend(next, stretch.ends_at, half_jump);
    }
  }
  builder.go_before(points.size());
  builder.extend(points[points.size() - 1], stretches.back().ends_at, 0);
  return interleave(points, builder.added(), workers);
}

}  // namespace steadfit::detail
