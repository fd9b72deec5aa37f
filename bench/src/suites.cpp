#include "suites.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <random>

#include "data.hpp"
#include "local/huber.hpp"
#include "robust/auto_values.hpp"
#include "steadfit/steadfit.hpp"
#include "sum_kernel.hpp"

namespace steadfit::bench {
namespace {

using detail::LocalRows;
using detail::Workers;

constexpr double kNone = std::numeric_limits<double>::quiet_NaN();

Execution execution_of(const Flags& flags) { return {static_cast<int>(flags.threads)}; }

// The paper's settings, or none. The simpler estimators take a subset of them.
LipschitzOptions options_of(const Flags& flags) {
  LipschitzOptions options;
  if (flags.tuning == "paper") {
    options = {{}, 1.0, {kTwoPi}, {-3, 3}};
    if (flags.dimension <= 2) {
      options.bandwidth = {flags.dimension == 1 ? 0.03 : 0.1};
      options.grid = {flags.dimension == 1 ? 50U : 20U};
    }
  }
  if (flags.bandwidth) options.bandwidth = {*flags.bandwidth};
  return options;
}

// The data, with what is needed to time one step on it.
struct Trial {
  const Flags& flags;
  Data data = make_data(flags);
  LipschitzOptions options = options_of(flags);
  Execution execution = execution_of(flags);
  MatrixView queries = {data.x.data(), std::min(flags.size, flags.queries.value_or(flags.size)),
                        data.axes};

  template <class Work>
  double seconds(const Work& work) const {
    return best_seconds(flags.repeats, work);
  }

  // The given bandwidth and threshold, or else the chosen ones.
  detail::AutoValues values(Workers& workers) const {
    detail::AutoValues chosen = detail::choose_values(data.samples(), workers);
    if (!options.bandwidth.empty()) chosen.bandwidth.assign(data.axes, options.bandwidth[0]);
    if (!options.lipschitz.empty()) chosen.lipschitz.assign(data.axes, options.lipschitz[0]);
    chosen.threshold = options.threshold.value_or(chosen.threshold);
    return chosen;
  }
};

template <class Estimator, class Options>
std::vector<double> measure(const Trial& trial, const Options& options) {
  reset_peak_bytes();
  std::optional<Estimator> model;
  const double fit =
      trial.seconds([&] { model.emplace(trial.data.samples(), options, trial.execution); });
  std::vector<double> values;
  const double predict = trial.seconds([&] {
    values = std::vector<double>();  // Otherwise two results would count towards the peak.
    values = model->predict(trial.queries, trial.execution);
  });
  const double peak = peak_bytes();
  double squares = 0;
  double worst = 0;
  for (std::size_t row = 0; row < values.size(); ++row) {
    const double error = values[row] - wave(trial.queries.row(row), trial.data.axes);
    squares += error * error;
    worst = std::max(worst, std::abs(error));
  }
  const double rmse = std::sqrt(squares / static_cast<double>(values.size()));
  return {rmse, worst, fit, predict, peak / 1e6, peak / trial.data.bytes()};
}

std::vector<double> measure(const Trial& trial, const std::string& name) {
  const LipschitzOptions& o = trial.options;
  if (name == "nadaraya_watson") {
    return measure<NadarayaWatson>(trial, NadarayaWatsonOptions{o.bandwidth, o.bound});
  }
  if (name == "median_of_means") {
    return measure<MedianOfMeans>(trial, MedianOfMeansOptions{o.bandwidth, o.bound});
  }
  if (name == "trimmed_mean") {
    return measure<TrimmedMean>(trial, TrimmedMeanOptions{o.bandwidth, o.bound});
  }
  if (name == "huber") {
    return measure<HuberKernelRegressor>(trial, HuberOptions{o.bandwidth, o.threshold, o.bound});
  }
  if (name == "lipschitz") return measure<LipschitzRegressor>(trial, o);
  return measure<RobustRegressor>(trial, RobustOptions{});
}

Table estimators(const Trial& trial) {
  Table table{"estimators",
              {"rmse", "max_error", "fit_s", "predict_s", "peak_mb", "peak_over_input"}};
  for (const std::string& name : trial.flags.estimators) {
    table.rows.emplace_back(name, measure(trial, name));
  }
  return table;
}

Table stages(const Trial& trial) {
  Table table{"stages", {"seconds"}};
  const auto time = [&](const char* stage, const auto& work) {
    table.rows.push_back({stage, {trial.seconds(work)}});
  };
  Workers workers(trial.execution);
  detail::AutoValues values;
  time("choose_values", [&] { values = trial.values(workers); });
  std::optional<LocalRows> rows;
  time("index_rows",
       [&] { rows.emplace(trial.data.samples(), values.bandwidth, Kernel::trapezoid, workers); });
  const std::size_t axes = trial.data.axes;
  if (axes > 3) return table;

  const std::size_t side = axes == 1 ? 50 : 20;
  const std::vector<double> points = grid_points(side, axes);
  const MatrixView nodes{points.data(), points.size() / axes, axes};
  std::vector<double> initial;
  time("estimate_at_nodes", [&] {
    initial = estimate_huber(*rows, nodes, values.threshold, trial.options.bound, workers).values;
  });
  time("project", [&] {
    project_lipschitz(initial, std::vector<std::size_t>(axes, side), values.lipschitz,
                      {{1 / static_cast<double>(side - 1)}}, trial.execution);
  });
  return table;
}

Table projection(const Flags& flags) {
  const auto project = [&](std::size_t side, std::size_t axes) {
    const std::vector<double> values = patched_grid(side, axes, flags.seed);
    return best_seconds(flags.repeats, [&] {
      project_lipschitz(values, std::vector<std::size_t>(axes, side), {kTwoPi},
                        {{1 / static_cast<double>(std::max<std::size_t>(side - 1, 1))}},
                        execution_of(flags));
    });
  };
  std::vector<double> shuffled = patched_grid(flags.size, 1, flags.seed);
  std::shuffle(shuffled.begin(), shuffled.end(), std::mt19937_64(flags.seed));
  const double sort = best_seconds(flags.repeats, [&] {
    std::vector<double> copy = shuffled;
    std::sort(copy.begin(), copy.end());
  });
  const double chain = project(flags.size, 1);
  const double small = project(flags.side, 2);
  const double large = project(4 * flags.side, 2);
  return {"projection",
          {"seconds", "over_row_above"},
          {{"std_sort", {sort, kNone}},
           {"chain", {chain, chain / sort}},
           {"grid_" + std::to_string(flags.side), {small, kNone}},
           {"grid_" + std::to_string(4 * flags.side), {large, large / small}}}};
}

double sum_of_squares(const double* values, std::size_t size) {
  using namespace detail;
  return STEADFIT_PICK(weighted_sum)(values, values, size);
}

// On all threads, over weights and values that stay in the nearest cache.
double bare_pairs_per_second(const Trial& trial, Workers& workers) {
  using namespace detail;
  constexpr std::size_t kSize = 1024;
  constexpr std::size_t kPasses = 2000;
  const std::size_t tasks = 16 * workers.count();
  Columns columns;
  columns.reset(2, kSize);
  for (const std::size_t column : {0, 1}) std::fill_n(columns[column], kSize, 1.0);
  std::vector<double> totals(tasks);
  const double seconds = trial.seconds([&] {
    workers.for_each(tasks, [&](std::size_t task, std::size_t) {
      const auto sum = STEADFIT_PICK(weighted_sum);
      double total = 0;
      for (std::size_t pass = 0; pass < kPasses; ++pass)
        total += sum(columns[0], columns[1], kSize);
      totals[task] = total;
    });
  });
  return std::accumulate(totals.begin(), totals.end(), 0.0) / seconds;
}

Table limits(const Trial& trial) {
  Table table{"limits", {"per_second", "times_slower"}};
  Workers workers(trial.execution);
  const auto& names = trial.flags.estimators;
  if (std::count(names.begin(), names.end(), "huber") > 0) {
    const detail::AutoValues values = trial.values(workers);
    const LocalRows rows(trial.data.samples(), values.bandwidth, Kernel::trapezoid, workers);
    const std::vector<double> sizes =
        rows.map(trial.queries, 1, workers,
                 [](auto& near, double* size, auto) { *size = static_cast<double>(near.size); });
    const double bare = bare_pairs_per_second(trial, workers);
    const double rate = std::accumulate(sizes.begin(), sizes.end(), 0.0) / trial.seconds([&] {
      estimate_huber(rows, trial.queries, values.threshold, {}, workers);
    });
    table.rows.push_back({"weighted_sum_pairs", {bare, kNone}});
    table.rows.push_back({"huber_pairs", {rate, bare / rate}});
  }
  if (std::count(names.begin(), names.end(), "robust") > 0) {
    const Data& data = trial.data;
    constexpr std::size_t kBlock = 1 << 15;
    std::vector<double> totals(data.y.size() / kBlock + 1);
    const double pass = trial.seconds([&] {
      workers.for_blocks(data.y.size(), kBlock, [&](std::size_t begin, std::size_t end, auto) {
        totals[begin / kBlock] = sum_of_squares(data.X().row(begin), (end - begin) * data.axes) +
                                 sum_of_squares(&data.y[begin], end - begin);
      });
    });
    const double fit = trial.seconds([&] { RobustRegressor(data.samples(), {}, trial.execution); });
    const auto rows = static_cast<double>(data.y.size());
    table.rows.push_back({"streamed_rows", {rows / pass, kNone}});
    table.rows.push_back({"robust_fit_rows", {rows / fit, fit / pass}});
  }
  return table;
}

}  // namespace

Table run_suite(const std::string& name, const Flags& flags) {
  if (name == "projection") return projection(flags);
  const Trial trial{flags};
  if (name == "stages") return stages(trial);
  return name == "limits" ? limits(trial) : estimators(trial);
}

}  // namespace steadfit::bench
