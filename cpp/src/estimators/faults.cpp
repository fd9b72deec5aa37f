#include "estimators/faults.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "estimators/robust_model.hpp"
#include "robust/statistics/quantile.hpp"
#include "runtime/access.hpp"

namespace steadfit::detail {
namespace {

struct Event {
  FaultKind kind;
  int patch;
  std::vector<std::size_t> rows = {};
};

// A patch is one event, whatever interrupts it. So are neighbours of one kind, and an offset takes
// in the scattered rows that touch it.
std::vector<Event> events_of(const RobustModel& model, const std::vector<std::size_t>& order,
                             VectorView y) {
  std::vector<Event> events;
  std::map<int, std::size_t> of_patch;
  std::size_t open = 0;
  bool touches = false;
  for (const std::size_t row : order) {
    if (!std::exchange(touches, model.outliers[row]) || !touches) open = events.size();
    if (!touches) continue;
    const int patch = model.patches[row];
    const FaultKind kind = clip(y[row], model.valid) != y[row] ? FaultKind::invalid
                           : model.is_stuck(patch)             ? FaultKind::stuck
                           : patch >= 0                        ? FaultKind::offset
                                                               : FaultKind::spike;
    const FaultKind before = open < events.size() ? events[open].kind : FaultKind::step;
    if (const auto known = of_patch.find(patch); known != of_patch.end()) {
      open = known->second;
    } else if (kind == FaultKind::offset && before == FaultKind::spike) {
      events[open].kind = kind, events[open].patch = patch;
    } else if (patch >= 0 ||
               (kind != before && (kind != FaultKind::spike || before != FaultKind::offset))) {
      open = events.size();
      events.push_back({kind, patch});
    }
    if (patch >= 0) of_patch.emplace(patch, open);
    events[open].rows.push_back(row);
  }
  return events;
}

}  // namespace

std::vector<Fault> list_faults(const RobustRegressor& regressor, VectorView x, VectorView y,
                               Workers& workers) {
  const RobustModel& model = Access::model(regressor);
  if (x.size != model.outliers.size() || y.size != x.size || model.bandwidth.size() != 1)
    reject("x and y must be the rows of one feature that the model was fitted to");
  std::vector<std::size_t> order(x.size);
  std::iota(order.begin(), order.end(), std::size_t{0});
  const auto earlier = [&](std::size_t a, std::size_t b) { return x[a] < x[b]; };
  if (!std::is_sorted(order.begin(), order.end(), earlier))
    std::stable_sort(order.begin(), order.end(), earlier);

  const Predictor fit = model.predictor->with(Extrapolate::nearest);
  const std::vector<double> fitted = fit.values({x.data, x.size, 1}, workers);
  std::vector<Fault> faults;
  for (const auto& [kind, patch, rows] : events_of(model, order, y)) {
    std::vector<double> sizes(rows.size());
    for (std::size_t k = 0; k < rows.size(); ++k)
      sizes[k] = y[rows[k]] - clip(fitted[rows[k]], fit.bound());
    faults.push_back({0, rows.front(), rows.back(), rows.size(), kind, median(std::move(sizes))});
  }
  for (const double at : model.steps) {
    const auto after =
        std::partition_point(order.begin(), order.end(), [&](std::size_t i) { return x[i] < at; });
    if (after == order.begin() || after == order.end()) continue;
    const std::vector<double> sides{x[after[-1]], x[*after]},
        levels = fit.of(Part::trend).values({sides.data(), 2, 1}, workers);
    const double height = levels[1] - levels[0];
    if (std::abs(height) > model.tolerance)
      faults.push_back({0, *after, *after, 0, FaultKind::step, height});
  }
  sort_by_start(faults, x);
  return faults;
}

void sort_by_start(std::vector<Fault>& faults, VectorView x) {
  std::stable_sort(faults.begin(), faults.end(),
                   [&](const Fault& a, const Fault& b) { return x[a.first] < x[b.first]; });
}

}  // namespace steadfit::detail
