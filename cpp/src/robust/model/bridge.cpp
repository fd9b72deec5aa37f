#include "robust/model/bridge.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "robust/cells/row_sums.hpp"

namespace steadfit::detail {
namespace {

// A value's squared error over the variance that its window implies. The kernel's taper lowers it;
// the bias of a well-chosen span, and choosing it from the same rows, raise it.
constexpr double kErrorVariance = 1.1;

// A slope says something for this many radii of the window that measured it.
constexpr double kSlopeReach = 2;

// Two stretches further apart than this many spacings of their sites are bridged, not broken.
constexpr double kBreakSpacings = 12 * kOffTies;

// Places at which the curve is asked what it does over some distance.
constexpr std::size_t kProbes = 64;

// The error in a hole, over how far the curve usually strays from a chord of that length.
constexpr double kStrayMargin = 1.2;

constexpr std::size_t kSitesForSlope = 4;

constexpr double kSteepest = 1e120;

struct Point {
  double x, value, slope, error, noise, variance;
  double reach_before, reach_after;  // how far on each side its slope was measured
  double curvature;
  bool follows;  // its site comes right after that of the point before
};

// How far the curve usually strays from the middle of a chord of some length.
class Wander {
 public:
  explicit Wander(const Buffer<Point>& points) : points_(points) {}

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
      const Point& point = points_[(2 * i + 1) * points_.size() / (2 * kProbes)];
      if (point.x - 2 * half < points_[0].x || point.x + 2 * half > points_.back().x) continue;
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
    const auto after = std::partition_point(points_.begin() + 1, points_.end() - 1,
                                            [=](const Point& point) { return point.x < x; });
    const Point &a = after[-1], &b = *after;
    return a.value +
           (b.value - a.value) * std::clamp((x - a.x) / std::max(b.x - a.x, 1e-200), 0.0, 1.0);
  }

  // Probes are centred on knots and keep to the data, so a hole does not vouch for itself.
  double at(double step) {
    const auto [entry, is_new] = known_.try_emplace(step, 0.0);
    if (!is_new || points_.size() < 3) return entry->second;
    const double low = points_[0].x, high = points_.back().x;
    const double half = std::exp2(step / 2) / 2;
    double squares = 0;
    for (std::size_t i = 0; i < kProbes; ++i) {
      const Point& point = points_[(2 * i + 1) * points_.size() / (2 * kProbes)];
      const double from = std::max(point.x - half, low), to = std::min(point.x + half, high);
      const double share = (point.x - from) / std::max(to - from, 1e-200);
      const double miss = value_at(from) * (1 - share) + value_at(to) * share - point.value;
      squares += miss * miss;
    }
    return entry->second = std::sqrt(squares / kProbes);
  }

  const Buffer<Point>& points_;
  std::map<double, double> known_, reverts_;
};

// A wide window's polynomial is flatter than the curve through the knots' values, and cubics with
// its slopes would ripple. Knots at adjacent sites may be too close to give a slope of their own.
double slope_through(const Series& series, const Buffer<LineKnot>& knots, std::size_t k) {
  const LineKnot& knot = knots[k];
  if (k == 0 || k + 1 == knots.size()) return knot.slope;
  const LineKnot &a = knots[k - 1], &b = knots[k + 1];
  if (std::min(knot.place - a.place, b.place - knot.place) < kSitesForSlope) return knot.slope;
  const double before = series.x[knot.place] - series.x[a.place],
               after = series.x[b.place] - series.x[knot.place];
  return ((knot.value - a.value) / before * after + (b.value - knot.value) / after * before) /
         (before + after);
}

class Builder {
 public:
  Builder(const Buffer<Point>& points, Bound range) : wander_(points), range_(range) {
    const double margin = kRoomBeyondLabels * (range_.high - range_.low);
    range_ = {range_.low - margin, range_.high + margin};
    const std::size_t room = points.size() + points.size() / 16 + 16;
    for (auto* column : columns()) *column = large_room(room);
  }

  void add(const Point& point) {
    knots_.x.push_back(point.x);
    knots_.value.push_back(point.value);
    knots_.slope.push_back(point.slope);
    knots_.error.push_back(point.error);
    knots_.noise.push_back(point.noise);
    variance_.push_back(point.variance);
  }

  // The chord, which each rim's slope bends only within its reach. If both reach across, this is
  // the cubic that the two knots imply anyway.
  void fill_hole(const Point& a, const Point& b) {
    const double length = b.x - a.x;
    if (std::min(a.reach_before, b.reach_after) > 0.95 * length) return;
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
    for (const double t : shares) {
      const double x = a.x + t * length;
      if (x - knots_.x.back() < 5e-4 * length || b.x - x < 5e-4 * length) continue;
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
           mix(a.noise, b.noise), mix(a.variance, b.variance), 0, 0, 0, false});
    }
  }

  // Adds the knots from the last one, `end`, out to `x`, or from `x` up to `end` if that is lower.
  // The polynomial goes on for the radius of its window, and levels off over as much again.
  // At a break, it moves by at most `half_jump`, which is also its least error; elsewhere that is
  // 0.
  void extend(const Point& end, double x, double half_jump) {
    if (x == end.x) return;
    const double sign = x < end.x ? -1 : 1, slope = sign * end.slope,
                 distance = std::abs(x - end.x);
    double reach = x < end.x ? end.reach_after : end.reach_before;
    const auto at = [&](double t) {
      const double free = std::min(t, reach), fading = std::min(t - free, reach);
      const double turned = slope + end.curvature * free, faded = reach > 0 ? fading / reach : 1;
      Point point = end;
      point.x = t == distance ? x : end.x + sign * t;
      point.value += free * (slope + turned) / 2 + turned * fading * (1 - faded / 2);
      point.slope = sign * turned * (1 - faded);
      const double share = (free + fading) / std::max(reach, 1e-200);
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

  BridgedCurve finish() && {
    if (knots_.x.size() == 1) {
      for (auto* column : columns()) {
        column->push_back(column->back());
      }
    }
    return {Curve(std::move(knots_)), std::move(variance_)};
  }

 private:
  // The share of a hole that a rim may bend without taking the curve out of its range. `swing` is
  // how far its slope would lead from the chord over the whole hole.
  double bent_share(double reach, double value, double swing) const {
    constexpr double kPeakOfBend = 4.0 / 27;
    const double room = swing > 0 ? range_.high - value : value - range_.low;
    return std::clamp(std::min(reach, room / std::max(kPeakOfBend * std::abs(swing), 1e-200)), 1e-3,
                      1.0);
  }

  std::array<std::vector<double>*, 6> columns() {
    return {&knots_.x, &knots_.value, &knots_.slope, &knots_.error, &knots_.noise, &variance_};
  }

  Wander wander_;
  Bound range_;  // that the curve may take
  Knots knots_;
  std::vector<double> variance_;
};

}  // namespace

BridgedCurve bridge(const Series& series, const std::vector<FittedStretch>& stretches,
                    BridgeOptions options, const Buffer<double>& loudness, Workers& workers) {
  const double* x = series.x.data();
  const ColumnSums labels =
      STEADFIT_PICK(column_sums)(series.y.data(), nullptr, series.size(), 0, 0);
  const auto point_of = [&](const LineKnot& knot, Stretch sites) {
    const std::size_t i = knot.place, radius = static_cast<std::size_t>(knot.sites + 0.501);
    const double before = x[i] - x[i - std::min(radius, i - sites.begin)];
    const double after = x[std::min(i + radius, sites.end - 1)] - x[i];
    const double variance =
        kErrorVariance * options.persistence * knot.variance / series.precision[i];
    const double other_side = std::min(before, after) == 0 ? std::max(before, after) : 0;
    const double least_reach = options.unit_bandwidth ? 1 : other_side;
    // A polynomial overshoots a floor or a cap, where the labels do not.
    const double value = std::clamp(knot.value, labels.low, labels.high);
    const bool at_end = i == sites.begin || i + 1 == sites.end;
    return Point{x[i],
                 value,
                 value == knot.value || at_end ? knot.slope : 0,
                 std::sqrt(variance + knot.disagreement),
                 std::sqrt((loudness.empty() ? 1 : loudness[i]) / series.precision[i]),
                 knot.variance,
                 std::max(before, least_reach),
                 std::max(after, least_reach),
                 knot.curvature,
                 false};
  };
  std::size_t count = 0;
  for (const FittedStretch& stretch : stretches) count += stretch.knots.size();
  Buffer<Point> points(count);
  Point* out = points.data();
  Bound range{HUGE_VAL, -HUGE_VAL};
  for (const FittedStretch& stretch : stretches) {
    const auto make_points = [&](std::size_t begin, std::size_t end) {
      Bound some{HUGE_VAL, -HUGE_VAL};
      for (std::size_t k = begin; k < end; ++k) {
        Point& point = out[k] = point_of(stretch.knots[k], stretch.sites);
        if (point.slope != 0) point.slope = slope_through(series, stretch.knots, k);
        // Sites that all but coincide give slopes that no double can carry further.
        if (!(std::abs(point.slope) + std::abs(point.curvature) < kSteepest))
          point.slope = point.curvature = 0;
        point.follows = k > 0 && stretch.knots[k].place == stretch.knots[k - 1].place + 1;
        some = hull(some, {point.value, point.value});
      }
      return some;
    };
    for (const Bound some : workers.map_blocks(stretch.knots.size(), kRowBlock, make_points))
      range = hull(range, some);
    out += stretch.knots.size();
  }

  Builder builder(points, range);
  builder.extend(points[0], options.starts_at, 0);
  const Point* point = points.data();
  for (const FittedStretch& stretch : stretches) {
    builder.add(*point);
    for (std::size_t k = 1; k < stretch.knots.size(); ++k, ++point) {
      if (point[1].follows) builder.fill_hole(point[0], point[1]);
      builder.add(point[1]);
    }
    if (&stretch == &stretches.back()) break;
    const Point &last = point[0], &next = *++point;
    const std::size_t place = stretch.sites.end;
    const std::size_t low = place - std::min<std::size_t>(place, 5),
                      high = std::min(place + 5, series.size()) - 1;
    const double beside = last.x - x[low] + x[high] - next.x;
    if ((next.x - last.x) * static_cast<double>(high - low - 1) > kBreakSpacings * beside) {
      builder.fill_hole(last, next);
    } else {
      // Between the two sites, either level may be the true one.
      const double half_jump = std::abs(next.value - last.value) / 2;
      builder.extend(last, stretch.ends_at, half_jump);
      builder.extend(next, stretch.ends_at, half_jump);
    }
  }
  builder.extend(points.back(), stretches.back().ends_at, 0);
  return std::move(builder).finish();
}

}  // namespace steadfit::detail
