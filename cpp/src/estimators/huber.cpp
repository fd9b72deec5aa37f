#include "steadfit/huber.hpp"

#include <utility>

#include "local/certify.hpp"
#include "local/huber.hpp"
#include "local/options.hpp"
#include "robust/auto_values.hpp"
#include "runtime/access.hpp"
#include "runtime/checks.hpp"

namespace steadfit {

using detail::LocalRows;
using detail::State;
using detail::Workers;

struct HuberKernelRegressor::Model {
  double threshold;
  Bound bound;
  LocalRows rows;

  Model(double chosen_threshold, const Bound& chosen_bound, LocalRows indexed)
      : threshold(chosen_threshold), bound(chosen_bound), rows(std::move(indexed)) {}

  Model(const State& state, Workers& workers)
      : threshold(state.positive("threshold", 1)[0]),
        bound(detail::load_bound(state)),
        rows(LocalRows::load(state, workers)) {}

  State save() const {
    State state;
    state.arrays["threshold"] = {threshold};
    detail::save_bound(bound, state);
    rows.save(state);
    return state;
  }
};

HuberKernelRegressor::HuberKernelRegressor(const Samples& samples, const HuberOptions& options,
                                           const Execution& execution) {
  Workers workers(execution);
  const std::vector<double> bandwidth = detail::check_local_fit(samples, options);
  if (options.threshold) detail::check_positive("threshold", *options.threshold);
  detail::AutoValues values;
  if (bandwidth.empty() || !options.threshold) values = detail::choose_values(samples, workers);
  model_ = std::make_shared<const Model>(
      options.threshold.value_or(values.threshold), options.bound,
      LocalRows(samples, bandwidth.empty() ? values.bandwidth : bandwidth, options.kernel,
                workers));
}

HuberKernelRegressor::HuberKernelRegressor(std::shared_ptr<const Model> model)
    : model_(std::move(model)) {}

std::vector<double> HuberKernelRegressor::predict(MatrixView X, const Execution& execution) const {
  Workers workers(execution);
  return detail::estimate_huber(model_->rows, X, model_->threshold, model_->bound, workers).values;
}

Intervals HuberKernelRegressor::certify(MatrixView X, std::size_t q,
                                        const Execution& execution) const {
  Workers workers(execution);
  return detail::certify_huber(model_->rows, X, q, model_->threshold, model_->bound, workers);
}

const std::vector<double>& HuberKernelRegressor::bandwidth() const {
  return model_->rows.bandwidth();
}

double HuberKernelRegressor::threshold() const { return model_->threshold; }

STEADFIT_STORABLE(HuberKernelRegressor)

}  // namespace steadfit
