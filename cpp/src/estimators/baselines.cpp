#include "steadfit/baselines.hpp"

#include <utility>

#include "local/baselines.hpp"
#include "local/local_rows.hpp"
#include "local/options.hpp"
#include "robust/auto_values.hpp"
#include "runtime/access.hpp"
#include "runtime/checks.hpp"

namespace steadfit {
namespace {

using detail::Columns;
using detail::LocalRows;
using detail::Neighborhood;
using detail::State;
using detail::Workers;

template <class Options>
std::vector<double> choose_bandwidth(const Samples& samples, const Options& options,
                                     Workers& workers) {
  std::vector<double> bandwidth = detail::check_local_fit(samples, options);
  if (bandwidth.empty()) bandwidth = detail::choose_values(samples, workers).bandwidth;
  return bandwidth;
}

bool is_trim(double trim) { return trim >= 0 && trim < 0.5; }

}  // namespace

namespace detail {

// What the three baselines share.
struct Baseline {
  Bound bound;
  LocalRows rows;

  template <class Options>
  Baseline(const Samples& samples, const Options& options, Workers& workers)
      : Baseline(options.bound, LocalRows(samples, choose_bandwidth(samples, options, workers),
                                          options.kernel, workers)) {}

  Baseline(const Bound& chosen_bound, LocalRows indexed)
      : bound(chosen_bound), rows(std::move(indexed)) {}

  Baseline(const State& state, Workers& workers)
      : Baseline(load_bound(state), LocalRows::load(state, workers)) {}

  State save(State state = {}) const {
    save_bound(bound, state);
    rows.save(state);
    return state;
  }

  // `estimate` takes a neighbourhood and scratch space.
  template <class Estimate>
  std::vector<double> predict(MatrixView X, const Execution& execution,
                              const Estimate& estimate) const {
    Workers workers(execution);
    std::vector<Columns> scratch(workers.count());
    return rows.map(X, 1, workers, [&](Neighborhood& near, double* result, std::size_t worker) {
      *result = clip(estimate(near, scratch[worker]), bound);
    });
  }
};

}  // namespace detail

using detail::Baseline;

struct NadarayaWatson::Model {
  Baseline baseline;

  explicit Model(Baseline fitted) : baseline(std::move(fitted)) {}
  Model(const State& state, Workers& workers) : baseline(state, workers) {}

  State save() const { return baseline.save(); }
};

NadarayaWatson::NadarayaWatson(const Samples& samples, const NadarayaWatsonOptions& options,
                               const Execution& execution) {
  Workers workers(execution);
  model_ = std::make_shared<const Model>(Baseline(samples, options, workers));
}

NadarayaWatson::NadarayaWatson(std::shared_ptr<const Model> model) : model_(std::move(model)) {}

std::vector<double> NadarayaWatson::predict(MatrixView X, const Execution& execution) const {
  return model_->baseline.predict(X, execution,
                                  [](const Neighborhood& near, Columns&) { return near.mean; });
}

const std::vector<double>& NadarayaWatson::bandwidth() const {
  return model_->baseline.rows.bandwidth();
}

struct MedianOfMeans::Model {
  std::size_t groups;
  Baseline baseline;

  Model(std::size_t group_count, Baseline fitted)
      : groups(group_count), baseline(std::move(fitted)) {}

  Model(const State& state, Workers& workers)
      : groups(state.count("groups", 1, detail::kMaxGroups)), baseline(state, workers) {
    for (const double tag : state.array("tags", state.array("y").size())) {
      if (!detail::is_group_tag(tag, groups)) State::damaged("tags", "holds ", tag);
    }
  }

  State save() const { return baseline.save({{{"groups", {static_cast<double>(groups)}}}}); }
};

MedianOfMeans::MedianOfMeans(const Samples& samples, const MedianOfMeansOptions& options,
                             const Execution& execution) {
  if (options.groups < 1 || options.groups > detail::kMaxGroups) {
    detail::reject("groups must be from 1 to ", detail::kMaxGroups, ", got ", options.groups);
  }
  Workers workers(execution);
  const std::vector<double> bandwidth = choose_bandwidth(samples, options, workers);
  const std::vector<double> tags =
      detail::deal_groups(samples, options.groups, options.seed, workers);
  model_ = std::make_shared<const Model>(
      options.groups,
      Baseline(options.bound, LocalRows(samples, bandwidth, options.kernel, workers, tags)));
}

MedianOfMeans::MedianOfMeans(std::shared_ptr<const Model> model) : model_(std::move(model)) {}

std::vector<double> MedianOfMeans::predict(MatrixView X, const Execution& execution) const {
  return model_->baseline.predict(X, execution, [&](const Neighborhood& near, Columns& scratch) {
    return detail::median_of_means(near, model_->groups, scratch);
  });
}

const std::vector<double>& MedianOfMeans::bandwidth() const {
  return model_->baseline.rows.bandwidth();
}

struct TrimmedMean::Model {
  double trim;
  Baseline baseline;

  Model(double share, Baseline fitted) : trim(share), baseline(std::move(fitted)) {}

  Model(const State& state, Workers& workers)
      : trim(state.scalar("trim")), baseline(state, workers) {
    if (!is_trim(trim)) State::damaged("trim", "is ", trim);
  }

  State save() const { return baseline.save({{{"trim", {trim}}}}); }
};

TrimmedMean::TrimmedMean(const Samples& samples, const TrimmedMeanOptions& options,
                         const Execution& execution) {
  if (!is_trim(options.trim)) {
    detail::reject("trim must be at least 0 and below 0.5, got ", options.trim);
  }
  Workers workers(execution);
  model_ = std::make_shared<const Model>(options.trim, Baseline(samples, options, workers));
}

TrimmedMean::TrimmedMean(std::shared_ptr<const Model> model) : model_(std::move(model)) {}

std::vector<double> TrimmedMean::predict(MatrixView X, const Execution& execution) const {
  return model_->baseline.predict(X, execution, [&](const Neighborhood& near, Columns& scratch) {
    return detail::trimmed_mean(near, model_->trim, scratch);
  });
}

const std::vector<double>& TrimmedMean::bandwidth() const {
  return model_->baseline.rows.bandwidth();
}

STEADFIT_STORABLE(NadarayaWatson)
STEADFIT_STORABLE(MedianOfMeans)
STEADFIT_STORABLE(TrimmedMean)

}  // namespace steadfit
