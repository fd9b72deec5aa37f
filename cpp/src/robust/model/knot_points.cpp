#include "robust/model/knot_points.hpp"

#include "robust/cells/row_sums.hpp"

namespace steadfit::detail {
namespace {

// A value's squared error over the variance that its window implies. The kernel's taper lowers it;
// the bias of a well-chosen span, and choosing it from the same rows, raise it.
constexpr double kErrorVariance = 1.1;

constexpr std::size_t kSitesForSlope = 4;

// Sites that all but coincide give slopes that no double can carry further.
constexpr double kSteepest = 1e120;

// A wide window's polynomial is flatter than the curve through the knots' values, and cubics with
// its slopes would ripple. Knots at adjacent sites may be too close to give a slope of their own.
inline double slope_through(const Series& series, const Buffer<LineKnot>& knots, std::size_t k) {
  const LineKnot& knot = knots[k];
  if (k == 0 || k + 1 == knots.size()) return knot.slope;
  const LineKnot &a = knots[k - 1], &b = knots[k + 1];
  if (std::min(knot.place - a.place, b.place - knot.place) < kSitesForSlope) return knot.slope;
  const double before = series.x[knot.place] - series.x[a.place],
               after = series.x[b.place] - series.x[knot.place];
  return ((knot.value - a.value) / before * after + (b.value - knot.value) / after * before) /
         (before + after);
}

}  // namespace

KnotPoints::KnotPoints(const Series& series, const std::vector<FittedStretch>& stretches,
                       BridgeOptions options, const Buffer<double>& loudness)
    : series_(series), stretches_(stretches), options_(options), loudness_(loudness) {
  const ColumnSums sums = STEADFIT_PICK(column_sums)(series.y.data(), nullptr, series.size(), 0, 0);
  labels_ = {sums.low, sums.high};
  for (const FittedStretch& stretch : stretches)
    firsts_.push_back(firsts_.back() + stretch.knots.size());
}

std::size_t KnotPoints::index_of(std::size_t number) const {
  return static_cast<std::size_t>(std::upper_bound(firsts_.begin(), firsts_.end(), number) -
                                  firsts_.begin() - 1);
}

const LineKnot& KnotPoints::knot(std::size_t number) const {
  const std::size_t i = index_of(number);
  return stretches_[i].knots[number - firsts_[i]];
}

Point KnotPoints::operator[](std::size_t number) const {
  const std::size_t i = index_of(number), k = number - firsts_[i];
  const FittedStretch& stretch = stretches_[i];
  Point point = without_reach(stretch, k);
  const Reach reach = reach_of(stretch.knots[k], stretch.sites);
  point.reach_before = reach.before, point.reach_after = reach.after;
  return point;
}

std::size_t KnotPoints::first_from(double x) const {
  const auto stretch =
      std::partition_point(stretches_.begin(), stretches_.end() - 1,
                           [&](auto& each) { return series_.x[each.sites.end - 1] < x; });
  const auto next = std::partition_point(stretch->knots.begin(), stretch->knots.end(),
                                         [&](auto& each) { return series_.x[each.place] < x; });
  return std::clamp<std::size_t>(firsts_[static_cast<std::size_t>(stretch - stretches_.begin())] +
                                     static_cast<std::size_t>(next - stretch->knots.begin()),
                                 1, size() - 1);
}

KnotPoints::Reach KnotPoints::reach_of(const LineKnot& knot, Stretch sites) const {
  const double* x = series_.x.data();
  const std::size_t i = knot.place, radius = static_cast<std::size_t>(knot.sites + 0.501);
  const double before = x[i] - x[i - std::min(radius, i - sites.begin)];
  const double after = x[std::min(i + radius, sites.end - 1)] - x[i];
  const double other_side = std::min(before, after) == 0 ? std::max(before, after) : 0;
  const double least = options_.unit_bandwidth ? 1 : other_side;
  return {std::max(before, least), std::max(after, least)};
}

bool KnotPoints::is_hole_before(const FittedStretch& stretch, std::size_t k) const {
  const LineKnot &a = stretch.knots[k - 1], &b = stretch.knots[k];
  if (b.place != a.place + 1) return false;
  const double *x = &series_.x[a.place], length = x[1] - x[0];
  // Every slope reaches at least the next site.
  if (k > 1 && k + 1 < stretch.knots.size() && !is_hole(length, x[0] - x[-1], x[2] - x[1]))
    return false;
  return is_hole(length, reach_of(a, stretch.sites).before, reach_of(b, stretch.sites).after);
}

Point KnotPoints::without_reach(const FittedStretch& stretch, std::size_t k) const {
  const LineKnot& knot = stretch.knots[k];
  const std::size_t i = knot.place;
  const double noise_variance = 1 / series_.precision[i], level = value(knot);
  const bool at_end = i == stretch.sites.begin || i + 1 == stretch.sites.end;
  // A fit through the least or the greatest label turns there, on whichever side rounding puts it.
  const bool at_extreme =
      std::min(labels_.high - level, level - labels_.low) <= 1e-12 * (labels_.high - labels_.low);
  const bool flat = knot.slope == 0 || (at_extreme && !at_end);
  const double slope = flat ? 0 : slope_through(series_, stretch.knots, k);
  const bool usable = std::abs(slope) < kSteepest;
  return {series_.x[i],
          level,
          usable ? slope : 0,
          std::sqrt(kErrorVariance * options_.persistence * knot.variance * noise_variance +
                    knot.disagreement),
          std::sqrt((loudness_.empty() ? 1 : loudness_[i]) * noise_variance),
          knot.variance,
          0,
          0};
}

}  // namespace steadfit::detail
