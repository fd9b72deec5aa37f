// The fitted function of one feature that has seasons, or that shows another curve than it judges
// by.
#pragma once

#include <memory>
#include <vector>

#include "robust/model/curve.hpp"
#include "robust/model/season.hpp"

namespace steadfit::detail {

/// A trend plus its seasons.
struct Decomposition {
  std::shared_ptr<const Curve> trend;
  std::shared_ptr<const Seasons> seasons;
  /// These two are of formats up to 3. The latter is the variance of the seasons' own error over
  /// that of the noise, which later trends hold themselves.
  Bound range = {};
  double error_share = 0;

  Uncertainty uncertainty(double x) const;
};

class SeasonalCurve : public LocalShape {
 public:
  /// It predicts the sum, or `shown` if the user's options call for another curve.
  SeasonalCurve(Decomposition sum, std::shared_ptr<const Curve> shown);
  /// Throws std::invalid_argument if the state is damaged.
  explicit SeasonalCurve(const State& state);
  void save(State& state) const override;
  static bool is_in(const State& state) { return state.arrays.count("seasons") != 0; }

  void values(MatrixView points, double* out, Workers& workers) const override;
  std::vector<double> gradient(const double* point, Workers& workers) const override;
  Uncertainty uncertainty(const double* point) const override;
  std::shared_ptr<const Shape> part(Part which) const override;
  const Seasons* seasons() const override {
    return sum_.seasons->empty() ? nullptr : sum_.seasons.get();
  }

 private:
  double nearest(double x) const;  ///< in the box

  Decomposition sum_;
  std::shared_ptr<const Curve> shown_;
};

}  // namespace steadfit::detail
