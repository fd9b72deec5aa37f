// Symmetric positive semi-definite systems.
#pragma once

#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

namespace steadfit::detail {

/// An unknown that the earlier ones explain to within rounding is held at 0.
class Cholesky {
 public:
  /// It reads the lower triangle of the row-major matrix.
  Cholesky(std::vector<double> matrix, std::size_t size) : factor_(std::move(matrix)), size_(size) {
    for (std::size_t a = 0; a < size; ++a) {
      double* row = &factor_[a * size];
      for (std::size_t b = 0; b < a; ++b) row[b] = eliminated(b, row);
      const double pivot = row[a] - std::inner_product(row, row + a, row, 0.0);
      row[a] = pivot > 1e-10 * row[a] ? 1 / std::sqrt(pivot) : 0;
    }
  }

  /// In place.
  void solve(double* right) const {
    for (std::size_t a = 0; a < size_; ++a) right[a] = eliminated(a, right);
    for (std::size_t a = size_; a-- > 0;) {
      const double* row = &factor_[a * size_];
      right[a] *= row[a];
      for (std::size_t b = 0; b < a; ++b) right[b] -= row[b] * right[a];
    }
  }

  /// Row j is column j of the factor's inverse. So the product of two rows is an entry of the
  /// matrix's inverse.
  std::vector<double> inverse_factor() const {
    std::vector<double> rows(size_ * size_);
    for (std::size_t j = 0; j < size_; ++j) {
      double* column = &rows[j * size_];
      column[j] = 1;
      for (std::size_t a = j; a < size_; ++a) column[a] = eliminated(a, column, j);
    }
    return rows;
  }

 private:
  // The values before `first` are 0.
  double eliminated(std::size_t a, const double* values, std::size_t first = 0) const {
    const double* row = &factor_[a * size_];
    return (values[a] - std::inner_product(row + first, row + a, values + first, 0.0)) * row[a];
  }

  std::vector<double> factor_;  ///< with the reciprocals of its diagonal
  std::size_t size_;
};

}  // namespace steadfit::detail
