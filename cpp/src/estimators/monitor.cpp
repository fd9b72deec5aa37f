#include "steadfit/monitor.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "robust/fit.hpp"
#include "robust/live/tracker.hpp"
#include "robust/season/timing.hpp"
#include "runtime/access.hpp"

namespace steadfit {
namespace {

using detail::reject;
using detail::State;
using detail::Workers;

constexpr std::size_t kFewestRows = 16, kRowsToJudge = 48;
constexpr double kUsualPatch = 150;
// Labels count as no larger, so that their differences stay finite.
constexpr Bound kLabelLimits{-1e300, 1e300};

}  // namespace

struct Monitor::Model {
  // What changes from row to row, but for the rows themselves.
  struct Progress {
    std::shared_ptr<const detail::Habits> habits;
    detail::Tracker tracker;
    double latest = std::numeric_limits<double>::lowest();  // x
    std::size_t until_fit = 0;                              // in rows of the history
  };

  RobustOptions options;
  std::size_t history = 0;
  detail::TrackerRules rules{};
  Progress progress;
  std::vector<double> xs, ys;  // the history, and perhaps some rows before it
  detail::Description description{{Feature{}}, {}};

  // Those that are valid and not stuck.
  void remember(double x, double y, Progress& now, Workers& workers) {
    xs.push_back(x), ys.push_back(y);
    if (--now.until_fit > 0) return;
    const std::size_t count = std::min(xs.size(), history), first = xs.size() - count;
    // While it is young it learns often, to find a season as soon as that shows.
    now.until_fit = count < history ? std::min(count / 2, history - count) : history - history / 5;
    const detail::Timeline rows =
        detail::without_remote_rows({&xs[first], &ys[first], nullptr, count});
    const double step = detail::find_spacing(rows).step;
    RobustOptions own = options;
    while (own.period && !own.period->empty() && 2 * own.period->back() > rows.span() + step) {
      if (!now.habits && step > 0 &&
          own.period->back() > 0.501 * step * static_cast<double>(history)) {
        reject("history must hold two cycles of period, but ", history, " rows span about ",
               step * static_cast<double>(history), ", and period is ", own.period->back());
      }
      own.period->pop_back();
    }
    now.habits = std::make_shared<const detail::Habits>(
        detail::Habits::learn({&xs[first], count}, {&ys[first], count}, own, workers));
  }

  void take(double x, double y, Progress& now, Verdicts& out, Workers& workers) {
    const double label = detail::clip(y, kLabelLimits);
    const bool known = std::isfinite(y), valid = known && detail::clip(y, options.valid) == y;
    const double expected = now.tracker.expected(now.habits.get(), x);
    detail::Reading reading{std::numeric_limits<double>::quiet_NaN(), known && !valid, false};
    if (now.habits && valid) {
      reading = now.tracker.judge(*now.habits, rules, x, label);
    } else if (valid) {
      now.tracker.trust(x, label);
    } else if (now.habits && known) {
      reading.score =
          std::max(now.tracker.score(*now.habits, x, label), detail::kOffTies * now.habits->cutoff);
    }
    out.outliers.push_back(reading.outlier);
    out.scores.push_back(reading.score);
    out.repaired.push_back(
        known && !reading.outlier ? y : detail::clip(expected, detail::allowed_values(options)));
    if (valid && !reading.stuck) remember(x, label, now, workers);
  }

  State save() const {
    State state;
    if (progress.habits) progress.habits->save(state);
    progress.tracker.save(state);
    const std::size_t first = xs.size() - std::min(xs.size(), history);
    state.arrays["history_x"].assign(xs.data() + first, xs.data() + xs.size());
    state.arrays["history_y"].assign(ys.data() + first, ys.data() + ys.size());
    state.arrays.insert({{"history", {static_cast<double>(history)}},
                         {"until_fit", {static_cast<double>(progress.until_fit)}},
                         {"latest", {progress.latest}},
                         {"tolerance", {options.tolerance}},
                         {"max_patch", {rules.most_rows, rules.longest}}});
    if (options.period) state.arrays["period"] = *options.period;
    std::vector<double>& changes = state.arrays["clock_changes"];
    for (const auto& [x, shift] : options.clock_changes) changes.insert(changes.end(), {x, shift});
    detail::save_bound(options.valid, state, "valid");
    detail::save_bound(options.bound, state, "repair_bound");
    return state;
  }
};

Monitor::Monitor(const MonitorOptions& options) : model_(std::make_unique<Model>()) {
  if (options.history < kFewestRows || options.history > detail::kMaxRows) {
    reject("history must be from ", kFewestRows, " to ", detail::kMaxRows, " rows, got ",
           options.history);
  }
  RobustOptions own;
  own.valid = options.valid, own.tolerance = options.tolerance, own.bound = options.bound;
  own.period = options.period, own.clock_changes = options.clock_changes;
  own.max_patch = options.max_patch, own.max_patch_length = options.max_patch_length;
  model_->options = detail::checked_robust_options(own, 1);
  // The fit has its own limits on patches: it only chooses the rows to learn from.
  model_->options.max_patch = {}, model_->options.max_patch_length = {};
  model_->history = options.history;
  model_->progress.until_fit = std::min(options.history, kRowsToJudge);

  constexpr double kNoLimit = std::numeric_limits<double>::max();
  const auto history = static_cast<double>(options.history);
  double rows = options.max_patch_length ? kNoLimit : kUsualPatch;
  if (const int* count = std::get_if<int>(&options.max_patch)) rows = *count;
  if (const double* share = std::get_if<double>(&options.max_patch))
    rows = std::floor(*share * history + 1e-6);
  model_->rules = {options.tolerance, rows,
                   std::min(options.max_patch_length.value_or(kNoLimit), kNoLimit), history};
}

Monitor::Monitor(const Monitor& other) : model_(std::make_unique<Model>(*other.model_)) {}

Monitor& Monitor::operator=(const Monitor& other) {
  if (this != &other) model_ = std::make_unique<Model>(*other.model_);
  return *this;
}

Monitor::~Monitor() = default;

Verdicts Monitor::update(VectorView x, VectorView y, const Execution& execution) {
  Workers workers(execution);
  Model& model = *model_;
  if (y.size != x.size) reject("y must have one value per x (", x.size, "), got ", y.size);
  if (x.size > 0 && (x.data == nullptr || y.data == nullptr)) reject("x or y is a null pointer");
  Model::Progress now = model.progress;
  for (std::size_t i = 0; i < x.size; now.latest = x[i++]) {
    if (!(std::abs(x[i]) <= kLabelLimits.high))
      reject("x must be known and finite, got ", x[i], " at row ", i);
    if (x[i] < now.latest)
      reject("x must not go backwards, but at row ", i, " it falls by ", now.latest - x[i]);
  }
  Verdicts out;
  out.scores.reserve(x.size), out.repaired.reserve(x.size);
  const std::size_t before = model.xs.size();
  try {
    for (std::size_t i = 0; i < x.size; ++i) {
      if (i % detail::kRowBlock == detail::kRowBlock - 1) workers.checkpoint();
      model.take(x[i], y[i], now, out, workers);
    }
  } catch (...) {
    model.xs.resize(before), model.ys.resize(before);
    throw;
  }
  if (model.xs.size() > 2 * model.history) {
    for (std::vector<double>* column : {&model.xs, &model.ys})
      *column = std::vector<double>(column->end() - static_cast<std::ptrdiff_t>(model.history),
                                    column->end());
  }
  model.progress = std::move(now);
  return out;
}

template <>
State detail::Access::save(const Monitor& estimator) {
  return estimator.model_->save();
}

template <>
Monitor detail::Access::load(const State& state, const Execution& execution) {
  Workers workers(execution);
  MonitorOptions options{state.count("history", kFewestRows, kMaxRows), load_bound(state, "valid"),
                         state.scalar("tolerance"), load_bound(state, "repair_bound")};
  if (state.arrays.count("period") != 0) options.period = state.array("period");
  const std::vector<double>& changes = state.array("clock_changes");
  for (std::size_t i = 1; i < changes.size(); i += 2)
    options.clock_changes.emplace_back(changes[i - 1], changes[i]);
  Monitor monitor(options);
  Monitor::Model& model = *monitor.model_;
  model.rules.most_rows = state.array("max_patch", 2)[0];
  model.rules.longest = state.array("max_patch")[1];
  model.xs = state.rising("history_x");
  model.ys = state.array("history_y", model.xs.size());
  model.progress = {nullptr, Tracker::load(state), state.scalar("latest"),
                    state.count("until_fit", 1, options.history)};
  if (model.xs.size() + model.progress.until_fit < kFewestRows ||
      (!model.xs.empty() && model.xs.back() > model.progress.latest))
    State::damaged("history_x", "is not a rising list of the latest rows");
  if (state.arrays.count("habits") != 0)
    model.progress.habits = std::make_shared<const Habits>(Habits::load(state, workers));
  return monitor;
}

void Monitor::save(std::ostream& out, const Execution& execution) const {
  Workers workers(execution);
  detail::write_model({"Monitor", model_->description, model_->save()}, out, workers);
}

Monitor Monitor::load(std::istream& in, const Execution& execution) {
  Workers workers(execution);
  detail::ModelFile file = detail::read_model(in, "Monitor", workers);
  const auto monitor = detail::Access::load<Monitor>(file.state, execution);
  monitor.model_->description = std::move(file.description);
  return monitor;
}

std::vector<Feature> Monitor::features() const { return model_->description.features; }

}  // namespace steadfit
