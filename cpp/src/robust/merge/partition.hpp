// Reduces one partition of the rows to sums per cell, which merge by addition.
#pragma once

#include <vector>

#include "robust/model/predictor.hpp"
#include "robust/smooth/basis.hpp"

namespace steadfit::detail {

/// The cells that all partitions share, and how each judges its rows; in working units.
struct CellRules {
  Frame frame;
  LabelScale labels;
  double weight_unit = 1;   ///< the user's weight of one observation
  int degree = 0;           ///< of the moments
  double fades_at = 1;      ///< as for kept_share
  bool precisions = false;  ///< as in a Review

  /// Per node of the tree. A row goes to node `child`, or to the one after it if it lies above
  /// `split_at`. A cell is its own child, and `cell` is its number.
  std::vector<double> split_axis, split_at, child, cell;

  /// Per cell. A row is left out if it is outside the frame or further than `reach` from the
  /// centre, or if its label is further than `limit` from the curve. A negative limit closes the
  /// cell.
  std::vector<double> centres, reach, limit, threshold;

  std::size_t cells() const { return limit.size(); }

  /// The names differ from a Predictor's, so one state can hold both.
  void save(State& state) const;
  /// Throws std::invalid_argument if the state is damaged.
  static CellRules load(const State& state);
};

/// Where a cell's sums lie among its `width` values. Its moments come first.
struct SumsLayout {
  std::size_t weight;   ///< of all its rows, in observations
  std::size_t trusted;  ///< of those that are not left out
  std::size_t width;

  explicit SumsLayout(const Basis& basis)
      : weight(basis.moments()), trusted(weight + 1), width(weight + 2) {}
};

/// Judges each row against `curve`, and returns the sums of each cell in turn.
std::vector<double> sum_partition(const CellRules& rules, const Predictor& curve,
                                  const Samples& samples, Workers& workers);

}  // namespace steadfit::detail
