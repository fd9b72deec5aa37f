// What format 3 stores of a wide table: a polynomial of all its features, plus a surface over a
// few.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "robust/model/shape.hpp"
#include "runtime/box.hpp"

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

  static double clamped(double value) { return std::clamp(value, -kReach, kReach); }
  double at(const double* point) const;
  /// Adds it to `slopes`.
  void add_gradient(const double* point, double* slopes) const;
};

class WideShape : public LocalShape {
 public:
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
  std::shared_ptr<const LocalShape> surface_;
  Bound range_;
  double error_share_ = 0;
};

}  // namespace steadfit::detail
