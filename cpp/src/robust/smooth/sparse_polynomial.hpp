// A polynomial of many features with few terms, and the choice of those terms.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "robust/cells/rows.hpp"

namespace steadfit::detail {

struct SparsePolynomial {
  static constexpr std::uint32_t kNone = ~0U;
  /// In a product, a feature counts as at most this many standard deviations from its mean.
  static constexpr double kReach = 4;

  /// The axes that it multiplies, then kNone.
  using Term = std::array<std::uint32_t, 3>;

  std::vector<double> centre, scale;  ///< per axis; they standardize a point
  std::vector<Term> terms;
  std::vector<double> coefficients;

  double at(const double* point) const;
  /// Adds it to `slopes`.
  void add_gradient(const double* point, double* slopes) const;
};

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
