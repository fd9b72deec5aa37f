// Answers queries in the user's units.
#pragma once

#include <memory>
#include <vector>

#include "robust/data/blocks.hpp"
#include "robust/data/columns.hpp"
#include "robust/model/shape.hpp"
#include "robust/model/straying.hpp"
#include "robust/noise/noise_model.hpp"

namespace steadfit::detail {

/// How a shape's working units relate to the user's columns and labels.
struct Chart {
  Frame frame;  ///< of the columns that vary
  LabelScale labels;
  VaryingColumns columns;
  Box box;                  ///< of all the columns
  Bound range;              ///< that no value in the box leaves, in the user's units
  bool allows_nan = false;  ///< in queries
  /// Per column that varies: what stands in for NaN, unless the shape takes that itself; and the
  /// variance of the fit along it, in working units. Either may be empty.
  std::vector<double> fills = {}, variations = {};
  Straying straying = {};  ///< of the trend of one feature, in working units; else without sizes
  Bound ends = {};         ///< that no quantile passes: a floor or a cap of the labels
  std::vector<double> signs = {};  ///< per column that varies, as monotonic_cst; or empty
};

/// Queries have passed check_queries. A row outside the box follows `extrapolate`.
class Predictor {
 public:
  Predictor(Chart chart, std::shared_ptr<const Shape> shape, NoiseModel noise,
            Extrapolate extrapolate, Bound bound);
  Predictor(const State& state, Workers& workers);
  void save(State& state) const;

  const VaryingColumns& columns() const { return chart_.columns; }
  bool allows_nan() const { return chart_.allows_nan; }
  const Chart& chart() const { return chart_; }
  const Shape& shape() const { return *shape_; }
  const NoiseModel& noise() const { return *noise_; }
  double cutoff() const { return noise_->cutoff; }
  const Bound& bound() const { return bound_; }

  /// Before the bound.
  std::vector<double> values(MatrixView X, Workers& workers) const;
  /// Zero where the range or the bound clips the value.
  std::vector<double> gradients(MatrixView X, Workers& workers) const;
  /// The standard deviation of a prediction's distance from the curve, or from a new label.
  std::vector<double> deviations(MatrixView X, IntervalKind kind, Workers& workers) const;
  /// Of a new label, before the bound, at the levels at which a Gaussian has these; row-major.
  std::vector<double> quantiles(MatrixView X, const std::vector<double>& z, Workers& workers) const;
  /// As the noise model defines them, with the fit's own error in the scale.
  std::vector<double> scores(MatrixView X, const double* y, Workers& workers) const;
  /// The same model, but for what a query outside the box gets.
  Predictor with(Extrapolate extrapolate) const;
  Predictor of(Part part) const;
  /// What new rows are judged against.
  Predictor as_judge() const;

 private:
  struct Block;

  template <class Body>
  std::vector<double> for_queries(MatrixView X, std::size_t width, std::size_t block,
                                  Workers& workers, const Body& body) const;
  void shape_values(const Block& block, double* out, Workers& workers) const;
  void evaluate(const Block& block, double* out, Workers& workers) const;
  std::vector<double> slopes(MatrixView points, const double* values, Workers& workers) const;
  std::vector<double> continuations(const Block& block, Workers& workers) const;
  template <class Visit>
  void for_spreads(const Block& block, bool smoothly, Workers& workers, const Visit& visit) const;
  double overshoot(const double* x, std::size_t axis) const;

  Chart chart_;
  std::shared_ptr<const Shape> shape_;
  std::shared_ptr<const NoiseModel> noise_;
  Extrapolate extrapolate_;
  Bound bound_;
};

}  // namespace steadfit::detail
