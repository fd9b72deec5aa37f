// The fitted function of a wide table: a polynomial of all its features, plus a surface over a few.
#pragma once

#include <memory>
#include <vector>

#include "robust/model/shape.hpp"
#include "robust/smooth/sparse_polynomial.hpp"

namespace steadfit::detail {

class WideShape : public Shape {
 public:
  /// `surface` takes the axes in `curved`. The polynomial has `error_share` of the noise's
  /// variance.
  WideShape(SparsePolynomial polynomial, std::vector<std::size_t> curved,
            std::unique_ptr<const Shape> surface, double error_share);
  /// Throws std::invalid_argument if the state is damaged.
  WideShape(const State& state, const Box& box, Workers& workers);
  void save(State& state) const override;
  static bool is_in(const State& state) { return state.arrays.count("wide_terms") != 0; }

  void values(MatrixView points, double* out, Workers& workers) const override;
  std::vector<double> gradient(const double* point, Workers& workers) const override;
  Uncertainty uncertainty(const double* point) const override;

 private:
  std::vector<double> curved_part(MatrixView points) const;

  SparsePolynomial polynomial_;
  std::vector<std::size_t> curved_;
  std::unique_ptr<const Shape> surface_;
  Bound range_;
  double error_share_ = 0;
};

}  // namespace steadfit::detail
