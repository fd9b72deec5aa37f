// What a RobustRegressor holds: a predictor, its description, and a verdict on each row.
#pragma once

#include <memory>
#include <vector>

#include "robust/fit.hpp"

namespace steadfit {
namespace detail {

/// False for NaN.
std::vector<bool> above(const std::vector<double>& scores, double cutoff);

struct RobustModel {
  std::unique_ptr<const Predictor> predictor;
  std::vector<double> bandwidth, lipschitz, periods, scores, importances;
  std::vector<double> categories;  ///< 1 for each column that is one
  double threshold = 0, tolerance = 0;
  Bound valid;
  int degree = 0;
  std::vector<bool> outliers;
  std::vector<int> patches;
  std::vector<double> stuck;  ///< the numbers of the patches that are, in order
  std::vector<double> steps;  ///< the x of each jump in the curve of one feature

  RobustModel(const Samples& samples, const RobustOptions& given, Workers& workers);
  /// Takes nothing per row.
  RobustModel(RobustFit fit, const RobustOptions& options) { adopt(fit, options); }
  RobustModel(const State& state, Workers& workers);
  State save() const;

  const Predictor& asked(MatrixView X) const {
    check_queries(X, bandwidth.size(), predictor->allows_nan());
    return *predictor;
  }
  bool is_stuck(int patch) const;
  /// Brings the score of each row within the tolerance of `fit` down to the cutoff or below.
  void tolerate(const Predictor& fit, MatrixView X, VectorView y, std::vector<double>& found,
                Workers& workers) const;
  void flag_invalid(VectorView y, std::vector<double>& found) const;

 private:
  void adopt(RobustFit& fit, const RobustOptions& options);
  void describe_columns();
  void number_patches(const RobustFit& fit);
  void score_unseen(const Samples& samples, const std::vector<Trimmed>& cut, Workers& workers);
};

}  // namespace detail

struct RobustRegressor::Model : detail::RobustModel {
  using RobustModel::RobustModel;
};

}  // namespace steadfit
