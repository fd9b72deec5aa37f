#include "steadfit/lipschitz.hpp"

#include <cmath>
#include <limits>

#include "lipschitz/graph.hpp"
#include "lipschitz/graph_fit.hpp"
#include "lipschitz/grid_fit.hpp"
#include "local/options.hpp"
#include "robust/auto_values.hpp"
#include "runtime/access.hpp"
#include "runtime/checks.hpp"
#include "runtime/pace.hpp"
#include "runtime/poison.hpp"

namespace steadfit {

using detail::Box;
using detail::reject;
using detail::State;
using detail::Workers;

namespace {

std::vector<std::size_t> checked_grid(std::vector<std::size_t> grid, std::size_t axes) {
  if (grid.size() == 1) grid.resize(axes, grid[0]);
  if (grid.empty()) return grid;
  if (grid.size() != axes) {
    reject("grid must have one value or one per axis (", axes, "), got ", grid.size());
  }
  detail::grid_size("grid", grid);
  return grid;
}

Box checked_domain(const std::vector<std::pair<double, double>>& domain, std::size_t axes) {
  if (domain.size() != axes) {
    reject("domain must have one (low, high) pair per feature (", axes, "), got ", domain.size());
  }
  Box box;
  for (std::size_t axis = 0; axis < axes; ++axis) {
    const auto [low, high] = domain[axis];
    if (!(std::isfinite(low) && std::isfinite(high) && low <= high)) {
      reject("domain must have finite pairs with low <= high, got (", low, ", ", high, ")");
    }
    box.low.push_back(low);
    box.high.push_back(high);
  }
  return box;
}

Box box_of_rows(const Samples& samples, Workers& workers) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  const MatrixView X = samples.X;
  Box box{std::vector<double>(X.cols, kInfinity), std::vector<double>(X.cols, -kInfinity)};
  detail::Pace pace(workers);
  for (std::size_t i = 0; i < X.rows; ++i) {
    pace.tick();
    if (samples.sample_weight.size > 0 && samples.sample_weight[i] == 0) continue;
    for (std::size_t axis = 0; axis < X.cols; ++axis) {
      box.low[axis] = std::min(box.low[axis], X.row(i)[axis]);
      box.high[axis] = std::max(box.high[axis], X.row(i)[axis]);
    }
  }
  return box;
}

// A wider window must leave at most this share of the distance from the self-tuning fit.
constexpr double kWideningGain = 0.95;

double distance_from(const detail::Advice& advice, const detail::Correction& fit,
                     Workers& workers) {
  const std::size_t count = advice.fitted.size();
  const std::vector<double> values =
      fit.predict({advice.points.data(), count, advice.points.size() / count}, workers);
  double distance = 0;
  for (std::size_t i = 0; i < count; ++i)
    distance = std::hypot(distance, values[i] - advice.fitted[i]);
  return distance;
}

Box stored_box(const State& state) {
  const std::size_t axes = state.array("domain_low").size();
  if (axes == 0 || axes > detail::kMaxFeatures) {
    State::damaged("domain_low", "has ", axes, " values");
  }
  Box box{state.array("domain_low"), state.array("domain_high", axes)};
  for (std::size_t axis = 0; axis < axes; ++axis) {
    if (box.high[axis] < box.low[axis]) State::damaged("domain_high", "holds ", box.high[axis]);
  }
  return box;
}

}  // namespace

struct LipschitzRegressor::Model {
  Box box;
  detail::AutoValues values;
  std::unique_ptr<detail::Correction> fit;

  Model(const Samples& samples, const LipschitzOptions& options, Workers& workers) {
    const std::vector<double> bandwidth = detail::check_local_fit(samples, options);
    const std::size_t axes = samples.X.cols;
    const std::vector<double> lipschitz = detail::per_axis("lipschitz", options.lipschitz, axes);
    if (options.threshold) detail::check_positive("threshold", *options.threshold);
    const std::vector<std::size_t> grid = checked_grid(options.grid, axes);
    box = options.domain.empty() ? box_of_rows(samples, workers)
                                 : checked_domain(options.domain, axes);

    const double poison = detail::poison_share(options.max_poison, detail::total_weight(samples));
    detail::Advice advice;
    if (bandwidth.empty() || lipschitz.empty() || !options.threshold) {
      advice = detail::advise(samples, poison, workers);
    }
    values = {bandwidth.empty() ? advice.trusted.bandwidth : bandwidth,
              options.threshold.value_or(advice.trusted.threshold),
              lipschitz.empty() ? advice.trusted.lipschitz : lipschitz};
    const auto fit_with =
        [&](const std::vector<double>& lengths) -> std::unique_ptr<detail::Correction> {
      const std::vector<std::size_t> shape =
          grid.empty() ? detail::choose_grid(box, lengths) : grid;
      detail::InitialEstimator initial{
          {samples, lengths, options.kernel, workers}, values.threshold, options.bound};
      if (shape.empty()) {
        return std::make_unique<detail::GraphFit>(std::move(initial), samples, box,
                                                  values.lipschitz, workers);
      }
      return std::make_unique<detail::GridFit>(initial, box, shape, values.lipschitz, workers);
    };
    fit = fit_with(values.bandwidth);
    if (!bandwidth.empty() || advice.widening == 1) return;

    // The projection leaves a tent over a patch. A wider window outvotes it instead, at some bias.
    double least = distance_from(advice, *fit, workers);
    for (const double factor : {std::sqrt(advice.widening), advice.widening}) {
      std::unique_ptr<detail::Correction> wider = fit_with(advice.bandwidth_times(factor));
      const double distance = distance_from(advice, *wider, workers);
      if (!(distance < kWideningGain * least)) break;
      least = distance;
      fit = std::move(wider);
      values.bandwidth = advice.bandwidth_times(factor);
    }
  }

  Model(const State& state, Workers& workers) : box(stored_box(state)) {
    values.bandwidth = state.positive("bandwidth", box.axes());
    values.threshold = state.positive("threshold", 1)[0];
    values.lipschitz = state.positive("lipschitz", box.axes());
    if (state.array("grid").empty()) {
      fit = std::make_unique<detail::GraphFit>(state, box, values.threshold, values.lipschitz,
                                               workers);
    } else {
      fit = std::make_unique<detail::GridFit>(state, box);
    }
    fit->converged = state.count("converged", 0, 1) == 1;
  }

  State save() const {
    State state{{{"domain_low", box.low},
                 {"domain_high", box.high},
                 {"bandwidth", values.bandwidth},
                 {"threshold", {values.threshold}},
                 {"lipschitz", values.lipschitz},
                 {"converged", {fit->converged ? 1.0 : 0.0}},
                 {"grid", {}}}};
    fit->save(state);
    return state;
  }
};

LipschitzRegressor::LipschitzRegressor(const Samples& samples, const LipschitzOptions& options,
                                       const Execution& execution) {
  Workers workers(execution);
  model_ = std::make_shared<const Model>(samples, options, workers);
}

LipschitzRegressor::LipschitzRegressor(std::shared_ptr<const Model> model)
    : model_(std::move(model)) {}

std::vector<double> LipschitzRegressor::predict(MatrixView X, const Execution& execution) const {
  Workers workers(execution);
  detail::check_queries(X, model_->box.axes());
  return model_->fit->predict(X, workers);
}

const std::vector<double>& LipschitzRegressor::bandwidth() const {
  return model_->values.bandwidth;
}

double LipschitzRegressor::threshold() const { return model_->values.threshold; }

const std::vector<double>& LipschitzRegressor::lipschitz() const {
  return model_->values.lipschitz;
}

bool LipschitzRegressor::converged() const { return model_->fit->converged; }

STEADFIT_STORABLE(LipschitzRegressor)

}  // namespace steadfit
