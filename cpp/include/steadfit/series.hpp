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
};

/// Each series' own RobustRegressor, fitted on its complete rows, at every row whose X is known.
/// Other rows, and a series with no complete row, get NaN. Series are fitted in parallel.
///
/// Without options, one feature has Noise::correlated. Throws std::invalid_argument on bad input.
SeriesResult smooth(const SeriesTable& table, const std::optional<RobustOptions>& options = {},
                    const Execution& execution = {});

/// Y, with only its distrusted and missing labels replaced by what `smooth` gives with `options`.
SeriesResult repair(const SeriesTable& table, const RobustOptions& options = {},
                    const Execution& execution = {});

}  // namespace steadfit
