// An interval for the true curve that no attack on the labels can break.
#pragma once

#include <variant>
#include <vector>

#include "steadfit/common.hpp"

namespace steadfit {

/// At each query, covers the median of the clean labels with probability at least `level`,
/// whichever `max_poison` labels were changed and however. An int counts rows, and a double is a
/// share of them, below a half.
///
/// It assumes only that the noise is independent from row to row, and that the curve's slope along
/// each feature is at most `lipschitz`: one value, or one per feature. With too few rows it is
/// infinite. Throws std::invalid_argument on bad input.
Intervals worst_case_band(MatrixView X, VectorView y, MatrixView queries,
                          std::variant<int, double> max_poison,
                          const std::vector<double>& lipschitz, double level = 0.95,
                          const Execution& execution = {});

}  // namespace steadfit
