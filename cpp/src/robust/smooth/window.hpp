// The cells that a local fit uses, their kernel weights, and the sum of their moments.
#pragma once

#include <cstdint>
#include <vector>

#include "robust/smooth/summaries.hpp"

namespace steadfit::detail {

/// The size of a window: the least radius that meets both demands.
struct Span {
  double mass = 0;    ///< the kernel-weighted weight of its rows, trusted or not
  double radius = 0;  ///< in working units
};

/// The kernel is Epanechnikov's, 1 - (distance / radius)^2, taken at each cell's centre.
///
/// Successive windows share most of their cells, so the cells around an anchor are gathered once,
/// and their moments are moved once to a common origin.
class CellWindow {
 public:
  CellWindow(const Summaries& summaries, Cut cut) : summaries_(summaries), cut_(cut) {}

  /// `point` must outlive the calls of sum() that follow.
  void place(const double* point, Span span);

  /// Infinite if the span asks for all the weight there is.
  double radius() const { return radius_; }

  /// The distance to the nearest cell with trusted rows.
  double hole() const { return hole_; }
  /// The radius that the span itself asks for, hole or no hole.
  double asked_radius() const { return asked_radius_; }

  /// The kernel-weighted moments about the point.
  void sum(double* moments);

 private:
  void gather(double reach);
  bool list_cells_within(double radius);
  double squared_radius_for(double mass) const;
  double squared_distance_to_trusted() const;

  const Summaries& summaries_;
  Cut cut_;
  const double* point_ = nullptr;
  double radius_ = 0, asked_radius_ = 0, hole_ = 0;

  // Every cell within `reach_` of the anchor, with a column of `centres_` per axis.
  std::vector<double> anchor_;
  double reach_ = 0;
  bool has_all_ = false;
  std::vector<NodeId> gathered_;
  std::vector<double> centres_, weights_;

  // Those near the point.
  std::size_t near_count_ = 0;
  std::vector<double> near_index_, near_squared_, near_weight_;

  std::vector<double> origin_;
  std::vector<std::uint32_t> slots_;  ///< per gathered cell: 1 + its place in `moved_`, or 0
  std::vector<double> moved_, kernel_;
  std::vector<std::uint32_t> used_;
};

}  // namespace steadfit::detail
