#include "robust/merge/partition.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "robust/tune/review.hpp"

namespace steadfit::detail {
namespace {

// Rows are sorted by cell this many values at a time, which bounds the memory that a task adds.
constexpr std::size_t kBatchValues = std::size_t{1} << 21;

// Rows that descend the tree together, so that their cache misses overlap.
constexpr std::size_t kDescent = 32;

// A row counts as at most this many observations, so that its moments are finite.
constexpr double kHeaviestRow = 1e12;

template <class Rules, class Visit>
void for_columns(Rules& rules, const Visit& visit) {
  visit("cells.low", rules.frame.low);
  visit("cells.high", rules.frame.high);
  visit("cells.unit", rules.frame.unit);
  visit("cells.split_axis", rules.split_axis);
  visit("cells.split_at", rules.split_at);
  visit("cells.child", rules.child);
  visit("cells.cell", rules.cell);
  visit("cells.centres", rules.centres);
  visit("cells.reach", rules.reach);
  visit("cells.limit", rules.limit);
  visit("cells.threshold", rules.threshold);
}

class Router {
 public:
  explicit Router(const CellRules& rules) : rules_(rules), nodes_(rules.child.size()) {
    for (std::size_t id = 0; id < nodes_.size(); ++id) {
      const auto child = static_cast<std::uint32_t>(rules.child[id]);
      nodes_[id] = {child == id ? HUGE_VAL : rules.split_at[id],
                    static_cast<std::uint32_t>(rules.split_axis[id]), child};
    }
  }

  Buffer<std::uint32_t> cells_of(MatrixView points) const {
    Buffer<std::uint32_t> cells(points.rows);
    for (std::size_t first = 0; first < points.rows; first += kDescent) {
      const std::size_t count = std::min(kDescent, points.rows - first);
      std::array<std::uint32_t, kDescent> at{};
      for (std::uint32_t moved = 1; moved != 0;) {
        moved = 0;
        for (std::size_t i = 0; i < count; ++i) {
          const Node& node = nodes_[at[i]];
          const std::uint32_t next =
              node.child + static_cast<std::uint32_t>(points.row(first + i)[node.axis] > node.at);
          moved |= next ^ at[i];
          at[i] = next;
        }
      }
      for (std::size_t i = 0; i < count; ++i) {
        cells[first + i] = static_cast<std::uint32_t>(rules_.cell[at[i]]);
      }
    }
    return cells;
  }

 private:
  struct Node {
    double at;
    std::uint32_t axis, child;
  };

  const CellRules& rules_;
  std::vector<Node> nodes_;
};

// Some rows in working units, in the order of their cells.
struct Batch {
  std::vector<std::uint32_t> starts;  // each cell's first row, then the number of rows
  std::vector<Buffer<double>> x;
  Buffer<double> y, fitted, weights;
};

Batch sort_by_cell(const CellRules& rules, const Router& router, const Predictor& curve,
                   const Samples& samples, Workers& workers) {
  const std::vector<std::size_t>& kept = curve.columns().kept;
  const std::size_t count = samples.X.rows, axes = kept.size(), all = samples.X.cols;
  Buffer<double> points(count * all);
  for (std::size_t k = 0; k < axes; ++k) {
    const double origin = rules.frame.origin(k), unit = rules.frame.unit[k];
    for (std::size_t i = 0; i < count; ++i) {
      points[i * axes + k] = (samples.X.row(i)[kept[k]] - origin) / unit;
    }
  }
  const Buffer<std::uint32_t> cells = router.cells_of({points.data(), count, axes});
  Batch batch;
  batch.starts.resize(rules.cells() + 1);
  for (const std::uint32_t cell : cells) ++batch.starts[cell];
  std::partial_sum(batch.starts.begin(), batch.starts.end(), batch.starts.begin());
  Buffer<std::uint32_t> order(count);
  for (std::size_t i = count; i-- > 0;) {
    order[--batch.starts[cells[i]]] = static_cast<std::uint32_t>(i);
  }

  // Neighbours share their tiles and knots, so the curve too is quicker to ask in this order.
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t k = 0; k < all; ++k) points[i * all + k] = samples.X.row(order[i])[k];
  }
  const std::vector<double> fitted = curve.values({points.data(), count, all}, workers);
  batch.x.resize(axes);
  for (std::size_t k = 0; k < axes; ++k) {
    const double origin = rules.frame.origin(k), unit = rules.frame.unit[k];
    batch.x[k].resize(count);
    for (std::size_t i = 0; i < count; ++i)
      batch.x[k][i] = (points[i * all + kept[k]] - origin) / unit;
  }
  for (Buffer<double>* column : {&batch.y, &batch.fitted, &batch.weights}) column->resize(count);
  for (std::size_t i = 0; i < count; ++i) {
    const double weight = samples.sample_weight.size == 0 ? 1 : samples.sample_weight[order[i]];
    batch.weights[i] = std::min(weight / rules.weight_unit, kHeaviestRow);
    batch.y[i] = samples.y[order[i]];
  }
  for (std::size_t i = 0; i < count; ++i) {
    batch.y[i] = rules.labels.to_working(batch.y[i]);
    batch.fitted[i] = rules.labels.to_working(fitted[i]);
  }
  return batch;
}

void add_batch(const CellRules& rules, const Basis& basis, Batch batch, double* sums) {
  const SumsLayout layout(basis);
  const std::size_t axes = basis.axes();
  const Box box = rules.frame.working_box();
  std::vector<const double*> columns(axes);
  for (std::size_t k = 0; k < axes; ++k) columns[k] = batch.x[k].data();
  Buffer<double> scratch(scratch_size(basis)), moments(basis.moments());
  const auto sum = STEADFIT_PICK(sum_moments);
  for (std::size_t cell = 0; cell < rules.cells(); ++cell, sums += layout.width) {
    const std::size_t begin = batch.starts[cell], end = batch.starts[cell + 1];
    if (begin == end) continue;
    const double* centre = &rules.centres[cell * axes];
    for (std::size_t i = begin; i < end; ++i) {
      double squared = 0;
      for (std::size_t k = 0; k < axes; ++k) {
        // Even without weight, the powers of a far row would spoil the sums.
        const double x = std::clamp(columns[k][i], box.low[k], box.high[k]);
        squared += x == columns[k][i] ? (x - centre[k]) * (x - centre[k]) : HUGE_VAL;
        batch.x[k][i] = x;
      }
      const double distance = std::abs(batch.y[i] - batch.fitted[i]) *
                              (rules.precisions ? std::sqrt(batch.weights[i]) : 1);
      const bool trusted =
          distance <= rules.limit[cell] && squared <= rules.reach[cell] * rules.reach[cell];
      double& weight = batch.weights[i];
      sums[layout.weight] += weight;
      weight = trusted ? weight : 0;
      sums[layout.trusted] += weight;
      weight *= kept_share(distance, rules.threshold[cell], rules.fades_at);
    }
    sum(basis.view(), {columns.data(), batch.y.data(), nullptr, begin, end, centre},
        batch.weights.data(), scratch.data(), moments.data());
    for (std::size_t m = 0; m < moments.size(); ++m) sums[m] += moments[m];
  }
}

}  // namespace

void CellRules::save(State& state) const {
  for_columns(*this, [&](const char* name, const auto& column) { state.arrays[name] = column; });
  state.arrays["cells.labels"] = {labels.centre, labels.unit, static_cast<double>(labels.exponent)};
  state.arrays["cells.weight_unit"] = {weight_unit};
  state.arrays["cells.degree"] = {static_cast<double>(degree)};
  state.arrays["cells.fades_at"] = {fades_at};
  state.arrays["cells.precisions"] = {precisions ? 1.0 : 0.0};
}

CellRules CellRules::load(const State& state) {
  CellRules rules;
  for_columns(rules, [&](const char* name, auto& column) { column = state.array(name); });
  const std::vector<double>& scale = state.array("cells.labels", 3);
  rules.labels = {scale[0], scale[1], static_cast<int>(std::clamp(scale[2], -1e4, 1e4))};
  rules.weight_unit = state.positive("cells.weight_unit", 1)[0];
  rules.degree = static_cast<int>(state.count("cells.degree", 0, 2));
  rules.precisions = state.scalar("cells.precisions") != 0;
  rules.fades_at = state.positive("cells.fades_at", 1)[0];

  const std::size_t axes = rules.frame.axes(), cells = rules.cells(), nodes = 2 * cells - 1;
  for (const char* name : {"cells.low", "cells.high"}) state.array(name, axes);
  for (const char* name : {"cells.reach", "cells.threshold"}) state.array(name, cells);
  for (const char* name : {"cells.split_axis", "cells.split_at", "cells.child", "cells.cell"}) {
    state.array(name, nodes);
  }
  state.array("cells.centres", cells * axes);
  const auto is_within = [](double value, std::size_t begin, std::size_t end) {
    return value >= static_cast<double>(begin) && value < static_cast<double>(end);
  };
  for (std::size_t id = 0; id < nodes; ++id) {
    const bool leads_on =
        rules.child[id] == static_cast<double>(id) || is_within(rules.child[id], id + 1, nodes - 1);
    if (!leads_on || !is_within(rules.split_axis[id], 0, axes) ||
        !is_within(rules.cell[id], 0, cells)) {
      State::damaged("cells.child", "is no tree at node ", id);
    }
  }
  return rules;
}

std::vector<double> sum_partition(const CellRules& rules, const Predictor& curve,
                                  const Samples& samples, Workers& workers) {
  check_samples(samples);
  check_queries(samples.X, curve.columns().all);
  if (curve.columns().kept.size() != rules.frame.axes())
    State::damaged("columns", "does not match the cells");
  const Basis basis(rules.frame.axes(), rules.degree);
  const Router router(rules);
  std::vector<double> sums(rules.cells() * SumsLayout(basis).width);
  const std::size_t most = kBatchValues / (samples.X.cols + 2);
  for (std::size_t first = 0; first < samples.X.rows; first += most) {
    workers.checkpoint();
    const std::size_t count = std::min(most, samples.X.rows - first);
    Samples some{
        {samples.X.row(first), count, samples.X.cols}, {samples.y.data + first, count}, {}};
    if (samples.sample_weight.size > 0) {
      some.sample_weight = {samples.sample_weight.data + first, count};
    }
    add_batch(rules, basis, sort_by_cell(rules, router, curve, some, workers), sums.data());
  }
  return sums;
}

}  // namespace steadfit::detail
