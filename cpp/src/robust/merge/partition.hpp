// Reduces one partition of the rows to sums per cell, which merge by addition.
#pragma once

#include <vector>

#include "robust/model/predictor.hpp"
#include "robust/noise/judge.hpp"
#include "robust/statistics/basis.hpp"

namespace steadfit::detail {

/// The cells that all partitions share, and how each judges its rows; in working units.
struct CellRules {
  Frame frame;
  LabelScale labels;
  double weight_unit = 1;   ///< the user's weight of one observation
  int degree = 0;           ///< of the moments
  bool precisions = false;  ///< as in a NoiseEstimate
  Weighting weighting;
  Router router;  ///< for points in the user's units
  /// Per cell. A row is left out if it is outside the frame or further than `reach` from the
  /// centre, which a negative reach closes. The noise model gives the other two.
  std::vector<double> centres, reach, scale, cutoff;

  std::size_t cells() const { return router.leaves(); }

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
