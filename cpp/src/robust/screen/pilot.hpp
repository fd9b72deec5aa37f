// The pilot fit: a local median, which follows peaks, steps and patches alike, and sets aside the
// rows that lie far from it.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "robust/data/cell_graph.hpp"
#include "robust/data/line.hpp"
#include "robust/noise/row_states.hpp"

namespace steadfit::detail {

/// Between these lie most labels. Beyond each is a gap at least as wide as their range.
struct Bulk {
  double low = -HUGE_VAL, high = HUGE_VAL;
  double range = HUGE_VAL;  ///< of the labels within, if any lie beyond

  /// -1 below, 1 above and 0 within. No row climbs from one side to another.
  int side(double label) const { return (label > high ? 1 : 0) - (label < low ? 1 : 0); }
};

/// The labels are standardized.
Bulk find_bulk(const Rows& rows, const double* labels, Workers& workers);

/// A row this many standard deviations from the median of its neighbours is scattered poison.
constexpr double kFarScore = 5;

/// The shares of some rows that are scattered poison above and below their neighbours.
struct PoisonShares {
  /// No window is made for more than these, in all and on one side.
  static constexpr double kMostPoison = 0.6, kMostOnOneSide = 0.45;

  double above = 0, below = 0;

  /// `tilt` is 1 or more if all of it lies above, and -1 or less if below.
  static PoisonShares tilted(double share, double tilt) {
    tilt = std::clamp(tilt, -1.0, 1.0);
    return {share * (1 + tilt) / 2, share * (1 - tilt) / 2};
  }
  double all() const { return above + below; }

  /// The quantile of a window's labels that is the median of the honest ones, less a half.
  double quantile_shift() const {
    return (std::min(below, kMostOnOneSide) - std::min(above, kMostOnOneSide)) / 2;
  }
  /// The quantile of absolute residuals that is the median of the honest ones.
  double honest_median() const { return (1 - std::min(all(), kMostPoison)) / 2; }

  /// The rows that a window needs for poison to take the first about once in 10^6, by Chernoff's
  /// bound. The more there is of it, the more a lost window costs.
  double rows_to_outvote() const {
    constexpr double kNatsOfUpset = 11, kNatsPerShare = 14;
    const double share = std::clamp(std::max(above, below), 1e-9, kMostOnOneSide),
                 needed = 0.5 + std::abs(quantile_shift());
    const double nats_per_row =
        needed * std::log(needed / share) + (1 - needed) * std::log((1 - needed) / (1 - share));
    return std::max(5.0, (kNatsOfUpset + kNatsPerShare * share) / nats_per_row);
  }
  /// The more poison, the less it takes to be thought part of it.
  double far_score() const { return kFarScore - std::min(6 * all(), 1.5); }
};

/// A running median of five rows, which widens only where scattered poison must be outvoted.
RowStates pilot_on_line(const Line& line, Bulk bulk, Workers& workers);

/// The main cluster among a cell's labels. It starts at the median and grows until it meets a gap,
/// so poison that takes nearly half of them moves neither its level nor its spread.
struct Band {
  double median = 0, level = 0;
  double spread = 0;  ///< a standard deviation
  double weight = 0;
};

struct CellPilot {
  RowStates states;
  CellGraph graph;
  std::vector<Band> bands;  ///< one per cell of the graph
};

/// A band in each of the usual cells, or in larger ones if scattered poison must be outvoted.
CellPilot pilot_in_cells(const Rows& rows, const CellTree& tree, Bulk bulk, Workers& workers);

}  // namespace steadfit::detail
