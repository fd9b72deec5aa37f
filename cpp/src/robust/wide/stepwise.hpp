// Chooses and fits the few terms of a polynomial of many features.
#pragma once

#include "robust/data/rows.hpp"
#include "robust/model/wide_shape.hpp"

namespace steadfit::detail {

struct StepwiseFit {
  SparsePolynomial polynomial;
  Buffer<double> residuals, weights;  ///< per row; the weights fall for far rows
  double noise = 0;
};

/// Every linear term, and the squares, cubes and products of two that clearly explain something.
/// The rows' axes have unit variance, and this mean. With `robust`, far rows are weighed down.
StepwiseFit fit_stepwise(const Rows& rows, const double* centre, const Buffer<double>& weights,
                         bool robust, Workers& workers);

}  // namespace steadfit::detail
