// The terms of a local polynomial, and the moments that its least-squares fit needs.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "runtime/cpu.hpp"

namespace steadfit::detail {

/// One multiplication: entry `to` is made from entry `from` and a coordinate along `axis`.
struct Step {
  std::uint32_t to, from, axis;
};

/// A Basis as the kernels read it.
struct BasisView {
  std::size_t axes, terms, powers;
  const Step* products;  ///< powers - 1 of them: power[to] = power[from] * x[axis]
};

/// Terms are ordered by degree, so the fit of a lower degree is a leading part of a higher one.
///
/// The moments of some rows about a point are the weighted sums of each power (a product of two
/// terms; the terms themselves come first), then of y times each term, then of y^2.
class Basis {
 public:
  /// Above this many features, degree 2 has squares but no products of two features.
  static constexpr std::size_t kMostCrossedAxes = 6;

  Basis(std::size_t axes, int degree);

  static std::size_t count_terms(std::size_t axes, int degree) {
    const std::size_t quadratic = axes <= kMostCrossedAxes ? axes * (axes + 1) / 2 : axes;
    return 1 + (degree >= 1 ? axes : 0) + (degree >= 2 ? quadratic : 0);
  }

  std::size_t axes() const { return axes_; }
  int degree() const { return degree_; }
  std::size_t terms() const { return terms(degree_); }
  std::size_t terms(int degree) const { return terms_[static_cast<std::size_t>(degree)]; }
  std::size_t powers() const { return products_.size() + 1; }
  std::size_t moments() const { return powers() + terms() + 1; }
  /// The power that is the product of two terms.
  std::uint32_t power_of(std::size_t a, std::size_t b) const { return pairs_[a * terms() + b]; }
  /// How term or power `index`, which is at least 1, is made from a lower one.
  const Step& product(std::size_t index) const { return products_[index - 1]; }

  BasisView view() const { return {axes_, terms(), powers(), products_.data()}; }

  /// Turns moments about the point `from` into moments about the point `to`.
  void move_origin(double* moments, const double* from, const double* to) const {
    for (const Step& step : shifts_) {
      moments[step.to] += moments[step.from] * (from[step.axis] - to[step.axis]);
    }
  }

 private:
  std::size_t axes_;
  int degree_;
  std::array<std::size_t, 3> terms_{};
  std::vector<Step> products_, shifts_;
  std::vector<std::uint32_t> pairs_;
};

/// A run of rows, and the origin of their polynomial.
struct RowRun {
  const double* const* x;  ///< whole columns
  const double* y;
  const double* weights;  ///< in observations; null if all are one
  std::size_t begin, end;
  const double* origin;
};

/// The leading `terms` of a basis. `covariance` is row-major, or null.
struct Polynomial {
  std::size_t terms;
  const double* coefficients;
  const double* covariance;
};

/// The doubles of scratch that each kernel below needs.
inline std::size_t scratch_size(const Basis& basis) {
  return 2 * (basis.moments() + basis.axes()) * kMaxLanes;
}

STEADFIT_KERNELS(
    void sum_moments(const BasisView& basis, const RowRun& rows, const double* weights,
                     double* scratch, double* moments);

    /// Stores each row's residual and, if the fit has a covariance, the fit's variance there.
    void take_residuals(const BasisView& basis, const RowRun& rows, const Polynomial& fit,
                        double* scratch, double* residuals, double* variances);)

}  // namespace steadfit::detail
