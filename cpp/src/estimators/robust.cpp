#include "steadfit/robust.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "estimators/robust_model.hpp"
#include "runtime/access.hpp"
#include "runtime/normal.hpp"

namespace steadfit {

using detail::reject;
using detail::Workers;

namespace {

constexpr double kLargest = std::numeric_limits<double>::max();

// Within the bound, and finite.
std::vector<double> bounded(std::vector<double> values, const detail::Predictor& predictor) {
  const Bound bound{std::max(predictor.bound().low, -kLargest),
                    std::min(predictor.bound().high, kLargest)};
  for (double& value : values) value = detail::clip(value, bound);
  return values;
}

std::vector<double> bounded_values(const detail::Predictor& predictor, MatrixView X,
                                   const Execution& execution) {
  Workers workers(execution);
  std::vector<double> values = predictor.values(X, workers);
  const Bound bound = predictor.bound();
  if (std::isfinite(bound.low) || std::isfinite(bound.high)) {
    for (double& value : values) value = detail::clip(value, bound);
  }
  return values;
}

}  // namespace

RobustRegressor::RobustRegressor(const Samples& samples, const RobustOptions& options,
                                 const Execution& execution) {
  Workers workers(execution);
  model_ = std::make_shared<const Model>(samples, options, workers);
}

RobustRegressor::RobustRegressor(std::shared_ptr<const Model> model) : model_(std::move(model)) {}

RobustRegressor detail::rowless_regressor(RobustFit fit, const RobustOptions& options) {
  return Access::assemble<RobustRegressor>(std::move(fit), options);
}

std::vector<double> RobustRegressor::predict(MatrixView X, const Execution& execution) const {
  return bounded_values(model_->asked(X), X, execution);
}

std::vector<double> RobustRegressor::trend(MatrixView X, const Execution& execution) const {
  return bounded_values(model_->asked(X).of(detail::Part::trend), X, execution);
}

std::vector<double> RobustRegressor::predict_std(MatrixView X, const Execution& execution) const {
  Workers workers(execution);
  return model_->asked(X).deviations(X, IntervalKind::mean, workers);
}

Intervals RobustRegressor::predict_interval(MatrixView X, double level, IntervalKind kind,
                                            const Execution& execution) const {
  detail::check_level(level);
  Workers workers(execution);
  const detail::Predictor& predictor = model_->asked(X);
  const double reach = detail::gaussian_reach(level);
  Intervals intervals{std::vector<double>(X.rows), std::vector<double>(X.rows)};
  if (kind == IntervalKind::label) {
    const std::vector<double> ends = predictor.quantiles(X, {-reach, reach}, workers);
    for (std::size_t i = 0; i < X.rows; ++i)
      intervals.low[i] = ends[2 * i], intervals.high[i] = ends[2 * i + 1];
  } else {
    const std::vector<double> values = predictor.values(X, workers),
                              errors = predictor.deviations(X, kind, workers);
    for (std::size_t i = 0; i < X.rows; ++i) {
      intervals.low[i] = values[i] - reach * errors[i];
      intervals.high[i] = values[i] + reach * errors[i];
    }
  }
  return {bounded(std::move(intervals.low), predictor),
          bounded(std::move(intervals.high), predictor)};
}

std::vector<double> RobustRegressor::predict_quantile(MatrixView X, VectorView levels,
                                                      const Execution& execution) const {
  Workers workers(execution);
  const detail::Predictor& predictor = model_->asked(X);
  if (levels.size == 0 || levels.data == nullptr) reject("levels must hold at least one level");
  std::vector<double> z;
  for (std::size_t k = 0; k < levels.size; ++k) {
    if (!(levels[k] > 0 && levels[k] < 1))
      reject("levels must lie strictly between 0 and 1, got ", levels[k]);
    z.push_back(detail::gaussian_quantile(levels[k]));
  }
  return bounded(predictor.quantiles(X, z, workers), predictor);
}

std::vector<double> RobustRegressor::gradient(MatrixView X, const Execution& execution) const {
  Workers workers(execution);
  return model_->asked(X).gradients(X, workers);
}

Judgement RobustRegressor::judge(MatrixView X, VectorView y, const Execution& execution) const {
  Workers workers(execution);
  const detail::Predictor& predictor = model_->asked(X);
  if (y.size != X.rows) reject("y must have one value per row of X (", X.rows, "), got ", y.size);
  detail::check_finite("y", y);
  std::vector<double> scores = predictor.as_judge().scores(X, y.data, workers);
  model_->tolerate(*model_->predictor, X, y, scores, workers);
  model_->flag_invalid(y, scores);
  return {detail::above(scores, predictor.cutoff()), std::move(scores)};
}

const std::vector<int>& RobustRegressor::patches() const { return model_->patches; }

const std::vector<bool>& RobustRegressor::outliers() const { return model_->outliers; }

const std::vector<double>& RobustRegressor::outlier_scores() const { return model_->scores; }

const std::vector<double>& RobustRegressor::bandwidth() const { return model_->bandwidth; }

const std::vector<double>& RobustRegressor::feature_importances() const {
  return model_->importances;
}

double RobustRegressor::threshold() const { return model_->threshold; }

const std::vector<double>& RobustRegressor::lipschitz() const { return model_->lipschitz; }

int RobustRegressor::degree() const { return model_->degree; }

const std::vector<double>& RobustRegressor::periods() const { return model_->periods; }

STEADFIT_STORABLE(RobustRegressor)

}  // namespace steadfit
