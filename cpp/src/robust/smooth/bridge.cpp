#include "robust/smooth/bridge.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "robust/statistics/row_sums.hpp"
#include "runtime/columns.hpp"

namespace steadfit::detail {
namespace {

// A slope says something for this many radii of the window that measured it.
constexpr double kSlopeReach = 2;
// A value's squared error over the variance that its window implies. The kernel's taper lowers it;
// the bias of a well-chosen bandwidth, and choosing it from the same rows, raise it.
constexpr double kErrorVariance = 1.1;
// The error in a hole, over how far the curve usually strays from a chord of that length.
constexpr double kStrayMargin = 1.2;

struct Point {
  double x, value, slope, error;
  double noise, variance;
  double stray = 0,
         length = 0;  // its error has this much of the curve's straying from a chord of this length
};

class Bridge {
 public:
  Bridge(const Series& series, const std::vector<FittedStretch>& stretches, BridgeOptions options)
      : series_(series), stretches_(stretches), options_(options) {
    const ColumnSums sums =
        STEADFIT_PICK(column_sums)(series.y.data(), nullptr, series.size(), 0, 0);
    range_ = {sums.low, sums.high};
  }

  BridgedCurve build(Workers& workers) {
    extend(stretches_[0], 0, options_.starts_at, HUGE_VAL);
    for (const FittedStretch& stretch : stretches_) {
      const std::size_t last = stretch.knots.size() - 1;
      std::size_t begin = 0;
      for (const auto& some : workers.map_blocks(
               last, kRowBlock,
               [&](std::size_t from, std::size_t to) { return holes(stretch, from, to); })) {
        for (const std::size_t k : some) {
          keep(stretch, std::exchange(begin, k + 1), k + 1);
          fill_hole(stretch, k, stretch, k + 1);
        }
      }
      keep(stretch, begin, last + 1);
      if (&stretch == &stretches_.back()) {
        extend(stretch, last, stretch.ends_at, HUGE_VAL);
      } else {
        cross_break(stretch, (&stretch)[1]);
      }
    }
    return write(workers);
  }

 private:
  // Fitted knots that go into the curve side by side, from its knot `first` on.
  struct Run {
    const FittedStretch* stretch;
    std::size_t begin, end, first;
  };

  Point point_at(const FittedStretch& stretch, std::size_t k) const {
    const LineKnot& knot = stretch.knots[k];
    const double variance = 1 / series_.precision[knot.place];
    // A polynomial overshoots a floor or a cap, where the labels do not.
    const double value = std::clamp(knot.value, range_.low, range_.high),
                 near = 1e-12 * (range_.high - range_.low);
    const bool turns = (value <= range_.low + near || value >= range_.high - near) && k > 0 &&
                       k + 1 < stretch.knots.size();
    const double slope = turns ? 0 : knot.slope;
    // Sites that all but coincide give slopes that no double can carry further.
    return {
        series_.x[knot.place],
        value,
        std::abs(slope) < 1e120 ? slope : 0,
        std::sqrt((kErrorVariance * options_.persistence * knot.variance + options_.season_error) *
                      variance +
                  knot.disagreement),
        std::sqrt(variance),
        knot.variance};
  }

  // How far a knot's slope was measured on one side of it.
  double reach_of(const FittedStretch& stretch, std::size_t k, bool after) const {
    const std::size_t i = stretch.knots[k].place,
                      radius = static_cast<std::size_t>(stretch.knots[k].sites + 0.501);
    const double behind = series_.x[i] - series_.x[i - std::min(radius, i - stretch.sites.begin)],
                 ahead = series_.x[std::min(i + radius, stretch.sites.end - 1)] - series_.x[i];
    return std::max((after && ahead > 0) || behind == 0 ? ahead : behind,
                    options_.unit_bandwidth ? 1.0 : 0.0);
  }

  // The knots among [begin, end) that a hole follows. If the slopes at both rims of a gap were
  // measured over its length, the cubic that they imply is bridge enough.
  std::vector<std::size_t> holes(const FittedStretch& stretch, std::size_t begin,
                                 std::size_t end) const {
    std::vector<std::size_t> found;
    for (std::size_t k = begin; k < end; ++k) {
      if (stretch.knots[k + 1].place != stretch.knots[k].place + 1) continue;
      const double *x = &series_.x[stretch.knots[k].place], enough = 0.95 * (x[1] - x[0]);
      if (k > 0 && k + 2 < stretch.knots.size() && std::min(x[0] - x[-1], x[2] - x[1]) > enough)
        continue;
      if (std::min(reach_of(stretch, k, false), reach_of(stretch, k + 1, true)) <= enough)
        found.push_back(k);
    }
    return found;
  }

  void keep(const FittedStretch& stretch, std::size_t begin, std::size_t end) {
    for (; begin < end; begin = runs_.back().end) {
      runs_.push_back({&stretch, begin, std::min(begin + kRowBlock / 8, end), size_});
      size_ += runs_.back().end - begin;
    }
  }
  void add(const Point& point) { added_.emplace_back(size_++, point); }

  // How far the curve may move from a value in the direction of `sign`.
  double room(double value, double sign) const {
    return (sign > 0 ? range_.high - value : value - range_.low) + (range_.high - range_.low) / 20;
  }

  // The chord, which each rim's slope bends only within its reach.
  void fill_hole(const FittedStretch& left, std::size_t from, const FittedStretch& right,
                 std::size_t to) {
    const Point a = point_at(left, from), b = point_at(right, to);
    const double length = b.x - a.x, chord = (b.value - a.value) / length;
    const double first = reach_of(left, from, false) / length,
                 second = reach_of(right, to, true) / length,
                 unknown = 1 - std::min({first, second, 1.0});
    // The bend peaks at 4/27 of what its slope would lead from the chord.
    const auto bent_share = [&](double reach, double value, double swing) {
      return std::clamp(std::min(kSlopeReach * reach,
                                 room(value, swing) / std::max(4.0 / 27 * std::abs(swing), 1e-200)),
                        1e-3, 1.0);
    };
    const double leaves = bent_share(first, a.value, (a.slope - chord) * length),
                 arrives = bent_share(second, b.value, (chord - b.slope) * length);
    for (const double t : {std::min(leaves, 0.15), std::clamp(leaves, 0.2, 0.4), 0.5,
                           1 - std::clamp(arrives, 0.2, 0.4), 1 - std::min(arrives, 0.15)}) {
      const double u = std::min(t / leaves, 1.0), v = std::min((1 - t) / arrives, 1.0),
                   depth = unknown * std::cbrt(4 * t * (1 - t));
      const auto mix = [=](double start, double end) { return start + t * (end - start); };
      const double bend = (a.slope - chord) * t * (1 - u) * (1 - u) -
                          (b.slope - chord) * (1 - t) * (1 - v) * (1 - v);
      // Where the two levels differ, the change may have come at any time.
      add({std::min(a.x + t * length, b.x), mix(a.value, b.value) + bend * length,
           chord + (a.slope - chord) * (1 - u) * (1 - 3 * u) +
               (b.slope - chord) * (1 - v) * (1 - 3 * v),
           std::hypot(mix(a.error, b.error), depth * (b.value - a.value) / 4),
           mix(a.noise, b.noise), mix(a.variance, b.variance), kStrayMargin * depth, length});
    }
  }

  // From a stretch's end out to `x`, with a slope that fades out. At a break it moves by at most
  // `half_jump`, which is also its least error.
  void extend(const FittedStretch& stretch, std::size_t k, double x, double half_jump) {
    const Point end = point_at(stretch, k);
    if (x == end.x) return;
    const double sign = x < end.x ? -1 : 1, slope = sign * end.slope,
                 distance = std::abs(x - end.x);
    const double most = std::min(room(end.value, slope), half_jump),
                 reach = reach_of(stretch, k, x < end.x);
    const double fades =
        kSlopeReach *
        (std::abs(slope) * std::min(reach, distance) > most ? most / std::abs(slope) : reach);
    const double near = std::min(fades, distance / 2);
    for (const double t : {x < end.x ? distance : near, x < end.x ? near : distance}) {
      const double share = t < fades ? t / fades : 1;
      const double error = std::hypot(end.error * (1 + 3 * kSlopeReach * share),
                                      slope * std::max(t - fades / kSlopeReach, 0.0) / 2);
      add({t == distance ? x : end.x + sign * t,
           end.value + slope * fades * share * (1 - share / 2), end.slope * (1 - share),
           std::max(error, t == distance && half_jump < HUGE_VAL ? half_jump : 0), end.noise,
           end.variance, share > 0.15 ? std::min(kSlopeReach * share, 1.0) : 0, 2 * t});
    }
  }

  // Between the two sites either level may be the true one. If they are a dozen spacings apart, it
  // is a hole.
  void cross_break(const FittedStretch& left, const FittedStretch& right) {
    const double* x = series_.x.data();
    const std::size_t last = left.knots.size() - 1, place = left.sites.end,
                      low = place - std::min<std::size_t>(place, 5),
                      high = std::min(place + 5, series_.size()) - 1;
    if ((x[place] - x[place - 1]) * static_cast<double>(high - low - 1) >
        12 * kOffTies * (x[place - 1] - x[low] + x[high] - x[place]))
      return fill_hole(left, last, right, 0);
    const double half_jump = std::abs(point_at(right, 0).value - point_at(left, last).value) / 2;
    extend(left, last, left.ends_at, half_jump);
    extend(right, 0, left.ends_at, half_jump);
  }

  // How far the curve usually strays from the middle of a chord of length 2^(step / 2). Probes are
  // centred on sites, so a hole does not vouch for itself.
  double straying(const Knots& knots, double step) {
    constexpr std::size_t kProbes = 64;
    const auto value_at = [&](double x) {
      const auto k =
          static_cast<std::size_t>(std::lower_bound(knots.x.begin() + 1, knots.x.end() - 1, x) -
                                   knots.x.begin()) -
          1;
      return Curve::between(knots.value, k,
                            (x - knots.x[k]) / std::max(knots.x[k + 1] - knots.x[k], 1e-200));
    };
    const auto [entry, is_new] = strays_.try_emplace(step, 0.0);
    for (std::size_t i = 0; is_new && i < kProbes; ++i) {
      const double x = series_.x[(2 * i + 1) * series_.size() / (2 * kProbes)],
                   half = std::exp2(step / 2) / 2;
      const double from = std::max(x - half, series_.x[0]),
                   to = std::min(x + half, series_.x.back()),
                   share = (x - from) / std::max(to - from, 1e-200);
      entry->second +=
          std::pow(value_at(from) * (1 - share) + value_at(to) * share - value_at(x), 2) / kProbes;
    }
    return std::sqrt(entry->second);
  }

  BridgedCurve write(Workers& workers) {
    if (size_ == 1) add(point_at(stretches_[0], 0));
    Knots knots;
    for (auto* column : {&knots.x, &knots.value, &knots.slope, &knots.error}) column->resize(size_);
    Buffer<float> variance(size_), doubt(size_);
    // Seven digits of these are plenty, and a long curve is then stored in less room.
    const auto brief = [&](double value) { return size_ > kLongColumn ? to_single(value) : value; };
    const auto put = [&](std::size_t i, const Point& point) {
      knots.x[i] = point.x, knots.value[i] = point.value, knots.slope[i] = brief(point.slope),
      knots.error[i] = brief(point.error);
      variance[i] = static_cast<float>(std::min(point.variance, 1e30));
      doubt[i] = static_cast<float>(
          std::min(point.error * point.error / (point.noise * point.noise), 1e30));
    };
    workers.for_blocks(runs_.size(), runs_.size() * kRowBlock / size_ + 1,
                       [&](std::size_t first, std::size_t last, std::size_t) {
                         for (const Run* run = &runs_[first]; run != runs_.data() + last; ++run) {
                           for (std::size_t k = run->begin; k < run->end; ++k)
                             put(run->first + k - run->begin, point_at(*run->stretch, k));
                         }
                       });
    for (const auto& [i, point] : added_) put(i, point);
    for (auto& [i, point] : added_) {
      if (point.stray == 0) continue;
      const double step = 2 * std::log2(std::max(point.length, 1e-200)), below = std::floor(step),
                   low = straying(knots, below);
      point.error = std::hypot(
          point.error, point.stray * (low + (step - below) * (straying(knots, below + 1) - low)));
      put(i, point);
    }
    return {Curve(std::move(knots)), std::move(variance), std::move(doubt)};
  }

  const Series& series_;
  const std::vector<FittedStretch>& stretches_;
  BridgeOptions options_;
  Bound range_;           // of the labels
  std::size_t size_ = 0;  // of the curve so far
  std::vector<Run> runs_;
  std::vector<std::pair<std::size_t, Point>> added_;
  std::map<double, double> strays_;  // their mean squares, by step
};

}  // namespace

BridgedCurve bridge(const Series& series, const std::vector<FittedStretch>& stretches,
                    BridgeOptions options, Workers& workers) {
  return Bridge(series, stretches, options).build(workers);
}

}  // namespace steadfit::detail
