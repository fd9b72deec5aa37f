#include "steadfit/series.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numeric>
#include <unordered_map>

#include "estimators/faults.hpp"
#include "robust/fit.hpp"
#include "runtime/checks.hpp"
#include "runtime/workers.hpp"

namespace steadfit {
namespace {

using detail::reject;
using RowList = std::vector<std::uint32_t>;

enum class Task { smooth, repair, faults };

// What is not yet in the result, per series.
struct Findings {
  std::vector<RowList> outliers;
  std::vector<std::vector<Fault>> faults;
};

// The weight of a row that no series can use may be anything.
bool has_use(const SeriesTable& table, std::size_t row) {
  const auto finite = [](double value) { return std::isfinite(value); };
  return (table.by.size == 0 || finite(table.by[row])) &&
         std::any_of(table.X.row(row), table.X.row(row + 1), finite) &&
         std::any_of(table.Y.row(row), table.Y.row(row + 1), finite);
}

void check_table(const SeriesTable& table) {
  const auto& [X, Y, by, weights, max_gap] = table;
  if (X.rows > detail::kMaxRows) reject("X has ", X.rows, " rows; the limit is ", detail::kMaxRows);
  detail::check_queries({nullptr, 0, X.cols}, X.cols);
  if (Y.rows != X.rows) reject("Y must have one row per row of X (", X.rows, "), got ", Y.rows);
  if (by.size != 0 && by.size != X.rows) {
    reject("by must have one key per row of X (", X.rows, "), got ", by.size);
  }
  if (X.data == nullptr && X.rows > 0) reject("X is a null pointer");
  if (Y.data == nullptr && Y.rows > 0 && Y.cols > 0) reject("Y is a null pointer");
  if (by.data == nullptr && by.size > 0) reject("by is a null pointer");
  if (weights.size != 0) {
    if (weights.size != X.rows)
      reject("sample_weight must have one value per row of X (", X.rows, "), got ", weights.size);
    if (weights.data == nullptr) reject("sample_weight is a null pointer");
    for (std::size_t i = 0; i < X.rows; ++i) {
      if (!(weights[i] >= 0 && weights[i] < HUGE_VAL) && has_use(table, i))
        reject("sample_weight must be finite and not negative, got ", weights[i], " at row ", i);
    }
  }
  if (max_gap && X.cols > 1) reject("max_gap needs one feature, but X has ", X.cols);
  if (max_gap && !(*max_gap >= 0)) reject("max_gap must not be negative, got ", *max_gap);
}

std::size_t varying_columns(const SeriesTable& table, Missing missing = Missing::raise) {
  return detail::VaryingColumns::of({table.X, {}}, missing).kept.size();
}

// Each group's rows whose features are known, or all if they may be `incomplete`.
std::vector<RowList> group_rows(const SeriesTable& table, bool incomplete) {
  const bool keyed = table.by.size > 0;
  std::vector<RowList> groups(keyed ? 0 : 1);
  std::unordered_map<double, std::size_t> numbers;
  const auto finite = [](double value) { return std::isfinite(value); };
  std::size_t group = 0;
  for (std::uint32_t row = 0; row < table.X.rows; ++row) {
    if (keyed && !finite(table.by[row])) continue;
    if (keyed && (row == 0 || table.by[row] != table.by[row - 1])) {
      group = numbers.try_emplace(table.by[row], groups.size()).first->second;
      if (group == groups.size()) groups.emplace_back();
    }
    const auto serves = [=](double value) {
      return incomplete ? !std::isinf(value) : finite(value);
    };
    if (std::all_of(table.X.row(row), table.X.row(row + 1), serves)) groups[group].push_back(row);
  }
  return groups;
}

// Some rows of X: in place if they are adjacent, else copied into `copy`.
MatrixView rows_of(MatrixView X, const RowList& rows, std::vector<double>& copy) {
  if (rows.back() - rows.front() + 1 == rows.size()) return {X.row(rows[0]), rows.size(), X.cols};
  copy.resize(rows.size() * X.cols);
  for (std::size_t k = 0; k < X.cols; ++k) {
    for (std::size_t i = 0; i < rows.size(); ++i) copy[i * X.cols + k] = X.row(rows[i])[k];
  }
  return {copy.data(), rows.size(), X.cols};
}

// Series write to separate parts of the result, so threads may share one.
struct SeriesFitter {
  const SeriesTable& table;
  const RobustOptions& options;
  Task task;
  const std::vector<RowList>& groups;
  SeriesResult& result;
  Findings& findings;

  void fit(std::size_t series, const Execution& execution) const {
    const std::size_t column = series % table.Y.cols;
    const RowList& rows = groups[series / table.Y.cols];
    RowList complete, replaced;
    std::vector<double> labels, points, weights;
    complete.reserve(rows.size());
    labels.reserve(rows.size());
    for (const std::uint32_t row : rows) {
      const double label = table.Y.row(row)[column];
      if (!std::isfinite(label)) continue;
      complete.push_back(row);
      labels.push_back(label);
      if (table.sample_weight.size > 0) weights.push_back(table.sample_weight[row]);
    }
    bool weighed = false, fitted = false;
    for (std::size_t i = 0; i < labels.size() && !fitted; ++i) {
      if (!weights.empty() && weights[i] == 0) continue;
      weighed = true, fitted = detail::clip(labels[i], options.valid) == labels[i];
    }
    if (weighed && !fitted) reject_all(series, complete);
    if (!fitted) return;

    const MatrixView X = rows_of(table.X, complete, points);
    const RobustRegressor model({X, labels, weights}, options, execution);
    result.rows[series] = complete.size();
    result.patch_rows[series] = static_cast<std::size_t>(std::count_if(
        model.patches().begin(), model.patches().end(), [](int patch) { return patch >= 0; }));
    result.outlier_rows[series] = static_cast<std::size_t>(
        std::count(model.outliers().begin(), model.outliers().end(), true));

    if (task == Task::faults) {
      detail::Workers workers(execution);
      findings.faults[series] = detail::list_faults(model, {X.data, X.rows}, labels, workers);
      for (Fault& fault : findings.faults[series])
        fault.column = column, fault.first = complete[fault.first],
        fault.last = complete[fault.last];
      return;
    }
    if (task == Task::repair) replaced = bad_rows(rows, complete, model.outliers());
    for (const std::uint32_t row : replaced) {
      if (std::isfinite(table.Y.row(row)[column])) findings.outliers[series].push_back(row);
    }
    const RowList& asked = task == Task::repair ? replaced : rows;
    if (asked.empty()) return;
    std::vector<double> values = model.predict(rows_of(table.X, asked, points), execution);
    if (table.max_gap) leave_gaps_open(trusted_x(complete, model.outliers()), asked, values);
    for (std::size_t i = 0; i < asked.size(); ++i) {
      result.values[asked[i] * table.Y.cols + column] = values[i];
    }
  }

  // Of a series without a valid label.
  void reject_all(std::size_t series, const RowList& complete) const {
    result.rows[series] = result.outlier_rows[series] = complete.size();
    findings.outliers[series] = complete;
    const auto [first, last] =
        std::minmax_element(complete.begin(), complete.end(),
                            [&](auto a, auto b) { return *table.X.row(a) < *table.X.row(b); });
    const std::size_t column = series % table.Y.cols;
    const double none = std::numeric_limits<double>::quiet_NaN();
    findings.faults[series] = {{column, *first, *last, complete.size(), FaultKind::invalid, none}};
    for (const std::uint32_t row : complete) result.values[row * table.Y.cols + column] = none;
  }

  // The same, with errors that say which of several series is at fault.
  void fit_named(std::size_t series, const Execution& execution) const {
    try {
      fit(series, execution);
    } catch (const std::invalid_argument& error) {
      if (result.rows.size() == 1) throw;
      reject("in the series that starts at row ", groups[series / table.Y.cols].front(),
             " of column ", series % table.Y.cols, ": ", error.what());
    }
  }

  std::vector<double> trusted_x(const RowList& complete, const std::vector<bool>& outliers) const {
    std::vector<double> x;
    for (std::size_t i = 0; i < complete.size(); ++i) {
      if (!outliers[i] && (table.sample_weight.size == 0 || table.sample_weight[complete[i]] > 0))
        x.push_back(table.X.data[complete[i]]);
    }
    std::sort(x.begin(), x.end());
    return x;
  }

  void leave_gaps_open(const std::vector<double>& trusted, const RowList& asked,
                       std::vector<double>& values) const {
    const auto [first, last] = std::minmax_element(asked.begin(), asked.end(), [&](auto a, auto b) {
      return table.X.data[a] < table.X.data[b];
    });
    // A gap of exactly that length must not be lost to rounding.
    const double longest = table.max_gap.value_or(HUGE_VAL) * (1 + 1e-9);
    for (std::size_t i = 0; i < asked.size(); ++i) {
      const double x = table.X.data[asked[i]];
      const auto after = std::lower_bound(trusted.begin(), trusted.end(), x);
      if (after != trusted.end() && *after == x) continue;
      const double from = after == trusted.begin() ? table.X.data[*first] : after[-1],
                   to = after == trusted.end() ? table.X.data[*last] : *after;
      if (to - from > longest) values[i] = std::numeric_limits<double>::quiet_NaN();
    }
  }

  static RowList bad_rows(const RowList& rows, const RowList& complete,
                          const std::vector<bool>& outliers) {
    RowList bad;
    std::size_t next = 0;
    for (const std::uint32_t row : rows) {
      const bool judged = next < complete.size() && complete[next] == row;
      if (!judged || outliers[next]) bad.push_back(row);
      if (judged) ++next;
    }
    return bad;
  }
};

SeriesResult fit_each(const SeriesTable& table, const RobustOptions& options, Task task,
                      Findings& findings, const Execution& execution) {
  detail::Workers workers(execution);
  check_table(table);
  // Even if every series is empty.
  detail::checked_robust_options(options, table.X.cols, varying_columns(table, options.missing));
  const std::vector<RowList> groups =
      group_rows(table, options.missing == Missing::keep && table.X.cols > 1);
  const std::size_t columns = table.Y.cols, count = groups.size() * columns;
  SeriesResult result{
      std::vector<double>(table.Y.rows * columns, std::numeric_limits<double>::quiet_NaN()),
      std::vector<std::size_t>(count), std::vector<std::size_t>(count),
      std::vector<std::size_t>(count)};
  for (std::size_t i = 0; task == Task::repair && i < result.values.size(); ++i) {
    if (std::isfinite(table.Y.data[i])) result.values[i] = table.Y.data[i];
  }

  // The longest go first, so that the threads end together.
  const auto length = [&](std::size_t series) { return groups[series / columns].size(); };
  std::vector<std::size_t> order(count);
  std::iota(order.begin(), order.end(), std::size_t{0});
  std::stable_sort(order.begin(), order.end(),
                   [&](std::size_t a, std::size_t b) { return length(a) > length(b); });

  // A series that holds more than one thread's share of the work gets all the threads.
  findings.outliers.resize(count), findings.faults.resize(count);
  const SeriesFitter fitter{table, options, task, groups, result, findings};
  const auto interrupted = [&] {
    workers.checkpoint();
    return false;
  };
  std::size_t done = 0;
  for (; done < count && length(order[done]) * workers.count() > result.values.size(); ++done) {
    workers.checkpoint();
    fitter.fit_named(order[done], execution);
  }
  const Execution alone{1, interrupted};
  workers.for_each(count - done,
                   [&](std::size_t k, std::size_t) { fitter.fit_named(order[done + k], alone); });
  return result;
}

}  // namespace

SeriesResult smooth(const SeriesTable& table, const std::optional<RobustOptions>& options,
                    const Execution& execution) {
  RobustOptions defaults;
  check_table(table);
  if (varying_columns(table) == 1) defaults.noise = Noise::correlated;
  Findings findings;
  return fit_each(table, options.value_or(defaults), Task::smooth, findings, execution);
}

SeriesResult repair(const SeriesTable& table, const RobustOptions& options,
                    const Execution& execution) {
  Findings findings;
  SeriesResult result = fit_each(table, options, Task::repair, findings, execution);
  result.outliers.resize(result.values.size());
  for (std::size_t series = 0; series < findings.outliers.size(); ++series) {
    for (const std::uint32_t row : findings.outliers[series])
      result.outliers[row * table.Y.cols + series % table.Y.cols] = true;
  }
  return result;
}

std::vector<Fault> faults(const SeriesTable& table, const RobustOptions& options,
                          const Execution& execution) {
  if (table.X.cols != 1) reject("faults needs one feature, but X has ", table.X.cols);
  if (!options.categorical_features.empty())
    reject("faults needs an x that has an order, not a category");
  Findings findings;
  fit_each(table, options, Task::faults, findings, execution);
  std::vector<Fault> all;
  for (const std::vector<Fault>& some : findings.faults)
    all.insert(all.end(), some.begin(), some.end());
  detail::sort_by_start(all, {table.X.data, table.X.rows});
  return all;
}

}  // namespace steadfit
