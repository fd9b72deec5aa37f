#include "steadfit/robust.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "robust/fit.hpp"
#include "robust/model/predictor.hpp"

#include "runtime/access.hpp"
#include "runtime/checks.hpp"

namespace steadfit {

using detail::reject;
using detail::State;
using detail::Workers;

namespace {

RobustOptions checked_options(RobustOptions options, std::size_t axes) {
  detail::check_robust_features(axes, "RobustRegressor");
  options.bandwidth = detail::per_axis("bandwidth", options.bandwidth, axes);
  options.lipschitz = detail::per_axis("lipschitz", options.lipschitz, axes);
  if (options.threshold) detail::check_positive("threshold", *options.threshold);
  if (options.degree && (*options.degree < 0 || *options.degree > 2)) {
    reject("degree must be 0, 1 or 2, got ", *options.degree);
  }
  if (options.extrapolate < Extrapolate::nearest || options.extrapolate > Extrapolate::raise) {
    reject("extrapolate has the unknown value ", static_cast<int>(options.extrapolate));
  }
  return options;
}

// The z for which a standard Gaussian lies in [-z, z] with probability `level`.
double gaussian_reach(double level) {
  double low = 0, high = 40;
  for (int step = 0; step < 64; ++step) {
    const double middle = (low + high) / 2;
    (std::erfc(middle / std::sqrt(2.0)) > 1 - level ? low : high) = middle;
  }
  return high;
}

}  // namespace

struct RobustRegressor::Model {
  std::unique_ptr<const detail::Predictor> predictor;
  std::vector<double> bandwidth, lipschitz, scores;
  double threshold = 0;
  double cutoff = 0;
  std::vector<bool> outliers;

  Model(const Samples& samples, const RobustOptions& given, Workers& workers) {
    detail::check_samples(samples);
    const RobustOptions options = checked_options(given, samples.X.cols);
    detail::RobustFit fit(samples, options, workers);
    scores = detail::large_vector(samples.X.rows);
    detail::Surface surface(detail::Basis(samples.X.cols, fit.degree()),
                            fit.finish(&scores, workers), workers);
    bandwidth = options.bandwidth.empty() ? fit.bandwidths(workers).typical : options.bandwidth;
    lipschitz =
        options.lipschitz.empty() ? fit.limits(surface.steepness(workers).most) : options.lipschitz;
    threshold = options.threshold.value_or(fit.threshold());
    cutoff = fit.cutoff();
    predictor =
        std::make_unique<const detail::Predictor>(fit.frame(), fit.labels(), std::move(surface),
                                                  options.lipschitz, options.extrapolate, workers);
    workers.for_blocks(samples.sample_weight.size, 256,
                       [&](std::size_t begin, std::size_t end, std::size_t) {
                         for (std::size_t i = begin; i < end; ++i) {
                           if (samples.sample_weight[i] == 0)
                             scores[i] = predictor->score(samples.X.row(i), samples.y[i], workers);
                         }
                       });
    flag_outliers();
  }

  Model(const State& state, Workers& workers) {
    predictor = std::make_unique<const detail::Predictor>(state, workers);
    bandwidth = state.positive("bandwidth", predictor->frame().axes());
    lipschitz = state.positive("lipschitz", predictor->frame().axes());
    scores = state.array("scores");
    threshold = state.positive("threshold", 1)[0];
    cutoff = state.positive("cutoff", 1)[0];
    flag_outliers();
  }

  State save() const {
    State state{{{"bandwidth", bandwidth},
                 {"lipschitz", lipschitz},
                 {"scores", scores},
                 {"threshold", {threshold}},
                 {"cutoff", {cutoff}}}};
    predictor->save(state);
    return state;
  }

  void flag_outliers() {
    outliers.resize(scores.size());
    std::transform(scores.begin(), scores.end(), outliers.begin(),
                   [&](double score) { return score > cutoff; });
  }

  const detail::Predictor& asked(MatrixView X) const {
    detail::check_queries(X, bandwidth.size());
    return *predictor;
  }
};

RobustRegressor::RobustRegressor(const Samples& samples, const RobustOptions& options,
                                 const Execution& execution) {
  Workers workers(execution);
  model_ = std::make_shared<const Model>(samples, options, workers);
}

RobustRegressor::RobustRegressor(std::shared_ptr<const Model> model) : model_(std::move(model)) {}

std::vector<double> RobustRegressor::predict(MatrixView X, const Execution& execution) const {
  Workers workers(execution);
  return model_->asked(X).values(X, workers);
}

std::vector<double> RobustRegressor::predict_std(MatrixView X, const Execution& execution) const {
  Workers workers(execution);
  return model_->asked(X).deviations(X, IntervalKind::mean, workers);
}

Intervals RobustRegressor::predict_interval(MatrixView X, double level, IntervalKind kind,
                                            const Execution& execution) const {
  if (!(level > 0 && level < 1)) reject("level must lie strictly between 0 and 1, got ", level);
  Workers workers(execution);
  const detail::Predictor& predictor = model_->asked(X);
  Intervals intervals{predictor.values(X, workers), predictor.deviations(X, kind, workers)};
  constexpr double kLargest = std::numeric_limits<double>::max();
  const double reach = gaussian_reach(level);
  for (std::size_t i = 0; i < X.rows; ++i) {
    const double value = intervals.low[i];
    const double half_width = reach * intervals.high[i];
    intervals.low[i] = std::clamp(value - half_width, -kLargest, kLargest);
    intervals.high[i] = std::clamp(value + half_width, -kLargest, kLargest);
  }
  return intervals;
}

std::vector<double> RobustRegressor::gradient(MatrixView X, const Execution& execution) const {
  Workers workers(execution);
  return model_->asked(X).gradients(X, workers);
}

const std::vector<bool>& RobustRegressor::outliers() const { return model_->outliers; }

const std::vector<double>& RobustRegressor::outlier_scores() const { return model_->scores; }

const std::vector<double>& RobustRegressor::bandwidth() const { return model_->bandwidth; }

double RobustRegressor::threshold() const { return model_->threshold; }

const std::vector<double>& RobustRegressor::lipschitz() const { return model_->lipschitz; }

int RobustRegressor::degree() const { return model_->predictor->surface().basis().degree(); }

STEADFIT_STORABLE(RobustRegressor)

}  // namespace steadfit
