// The fitted knots of all the stretches, numbered from left to right, as points of a curve. They
// are worked out when asked for, since there may be one for every row.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "robust/model/bridge.hpp"

namespace steadfit::detail {

struct Point {
  double x, value, slope, error, noise, variance;
  double reach_before, reach_after;  ///< how far on each side its slope was measured
};

/// If the slopes at both its rims were measured over its length, the cubic that they imply is
/// bridge enough.
inline bool is_hole(double length, double reach_before, double reach_after) {
  return std::min(reach_before, reach_after) <= 0.95 * length;
}

class KnotPoints {
 public:
  /// The arguments are as for bridge(), and must outlive it.
  KnotPoints(const Series& series, const std::vector<FittedStretch>& stretches,
             BridgeOptions options, const Buffer<double>& loudness);

  std::size_t size() const { return firsts_.back(); }
  const FittedStretch& stretch_of(std::size_t number) const { return stretches_[index_of(number)]; }
  Point operator[](std::size_t number) const;
  double x(std::size_t number) const { return series_.x[knot(number).place]; }
  double value(std::size_t number) const { return value(knot(number)); }
  /// The first at or beyond `x`, among all but the first; else the last.
  std::size_t first_from(double x) const;

  /// Runs visit(stretch, its knot, that knot's number) for the numbers [begin, end).
  template <class Visit>
  void for_knots(std::size_t begin, std::size_t end, const Visit& visit) const {
    for (std::size_t i = index_of(begin); begin < end; ++i) {
      for (const std::size_t stop = std::min(end, firsts_[i + 1]); begin < stop; ++begin)
        visit(stretches_[i], begin - firsts_[i], begin);
    }
  }
  /// As operator[], but with reaches of 0, which spares their cost at every knot.
  Point without_reach(const FittedStretch& stretch, std::size_t k) const;
  /// A polynomial overshoots a floor or a cap, where the labels do not.
  double value(const LineKnot& knot) const {
    return std::clamp(knot.value, labels_.low, labels_.high);
  }
  /// Whether there is one between a knot that is not its stretch's first and the one before.
  bool is_hole_before(const FittedStretch& stretch, std::size_t k) const;

 private:
  struct Reach {
    double before, after;
  };

  Reach reach_of(const LineKnot& knot, Stretch sites) const;
  std::size_t index_of(std::size_t number) const;
  const LineKnot& knot(std::size_t number) const;

  const Series& series_;
  const std::vector<FittedStretch>& stretches_;
  BridgeOptions options_;
  const Buffer<double>& loudness_;
  Bound labels_;
  std::vector<std::size_t> firsts_{0};  ///< each stretch's first number, then the number of knots
};

}  // namespace steadfit::detail
