// Smoothing and repairing many series in one call.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "steadfit/common.hpp"
#include "steadfit/robust.hpp"

namespace steadfit {

/// A series is the rows of one group in one column of Y. NaN and infinity mean a missing value.
struct SeriesTable {
  MatrixView X;
  /// A row per row of X.
  MatrixView Y;
  /// A group's key per row; none means one group. A row whose key is missing is in no series.
  VectorView by = {};
  /// One per row, for every column; none means 1.
  VectorView sample_weight = {};
  /// For one feature: the rows between two trusted ones that are further apart than this, or as far
  /// from the only one beside them, get NaN instead of a fitted value.
  std::optional<double> max_gap = {};
};

struct SeriesResult {
  /// Row-major, in the shape of Y.
  std::vector<double> values;
  /// Per series: its complete rows, and how many of those were dropped as patches. Groups come in
  /// the order of their first rows, each with an entry per column of Y.
  std::vector<std::size_t> rows, patch_rows;
  /// Per series: how many of its complete rows were distrusted, in patches or not.
  std::vector<std::size_t> outlier_rows = {};
  /// Of `repair`: whether each label was distrusted, in the shape of Y. A missing one was not.
  std::vector<bool> outliers = {};
};

enum class FaultKind {
  spike,    ///< a scattered row, or some that touch
  offset,   ///< a displaced patch
  stuck,    ///< a run of one label
  invalid,  ///< outside RobustOptions::valid
  step,     ///< a jump that is kept as real
};

/// One event of one series.
struct Fault {
  std::size_t column;       ///< of Y
  std::size_t first, last;  ///< rows of X; of a step, both are the first after it
  std::size_t rows;         ///< 0 for a step
  FaultKind kind;
  double size;  ///< the median of label less fit, or a step's height; NaN if there is no fit
};

/// Each series' own RobustRegressor, fitted on its complete rows, at every row whose X is known.
/// Other rows, and a series with no complete and valid row, get NaN. Series are fitted in parallel.
///
/// Without options, one feature has Noise::correlated. Throws std::invalid_argument on bad input.
SeriesResult smooth(const SeriesTable& table, const std::optional<RobustOptions>& options = {},
                    const Execution& execution = {});

/// Y, with only its distrusted and missing labels replaced by what `smooth` gives with `options`.
SeriesResult repair(const SeriesTable& table, const RobustOptions& options = {},
                    const Execution& execution = {});

/// The events of every series, in order of their first x. X has one feature.
std::vector<Fault> faults(const SeriesTable& table, const RobustOptions& options = {},
                          const Execution& execution = {});

}  // namespace steadfit
