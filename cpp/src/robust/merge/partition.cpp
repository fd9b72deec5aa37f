#include "robust/merge/partition.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <optional>
#include <utility>

namespace steadfit::detail {
namespace {

// Rows are sorted by cell this many values at a time, which bounds the memory that a task adds.
constexpr std::size_t kSortedValues = std::size_t{1} << 21;

// Some rows in working units, in the order of their cells.
struct SortedRows {
  std::vector<std::uint32_t> starts;  // each cell's first row, then the number of rows
  std::vector<Buffer<double>> x;
  Buffer<double> y, residuals, weights;
};

SortedRows sort_by_cell(const CellRules& rules, const Predictor& curve, const Samples& samples,
                        Workers& workers) {
  const std::size_t count = samples.X.rows, all = samples.X.cols;
  const Buffer<std::uint32_t> cells = rules.router.leaves_of(samples.X);
  SortedRows rows{std::vector<std::uint32_t>(rules.cells() + 1),
                  {},
                  Buffer<double>(count),
                  Buffer<double>(count),
                  Buffer<double>(count)};
  for (const std::uint32_t cell : cells) ++rows.starts[cell];
  std::partial_sum(rows.starts.begin(), rows.starts.end(), rows.starts.begin());
  Buffer<std::uint32_t> order(count);
  for (std::size_t i = count; i-- > 0;)
    order[--rows.starts[cells[i]]] = static_cast<std::uint32_t>(i);

  // Neighbours share their tiles and knots, so the curve too is quicker to ask in this order.
  Buffer<double> points(count * all);
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t k = 0; k < all; ++k) points[i * all + k] = samples.X.row(order[i])[k];
    rows.y[i] = samples.y[order[i]];
    // A row counts as at most so many observations that its moments are finite.
    rows.weights[i] = std::min(
        (samples.sample_weight.size == 0 ? 1 : samples.sample_weight[order[i]]) / rules.weight_unit,
        1e12);
  }
  const std::vector<double> fitted = curve.values({points.data(), count, all}, workers);
  for (std::size_t i = 0; i < count; ++i) {
    rows.y[i] = rules.labels.to_working(rows.y[i]);
    rows.residuals[i] = (rows.y[i] - rules.labels.to_working(fitted[i])) *
                        (rules.precisions ? std::sqrt(rows.weights[i]) : 1);
  }
  for (const std::size_t column : curve.columns().kept) {
    const double origin = rules.frame.origin(rows.x.size()), unit = rules.frame.unit[rows.x.size()];
    Buffer<double>& x = rows.x.emplace_back(count);
    for (std::size_t i = 0; i < count; ++i) x[i] = (points[i * all + column] - origin) / unit;
  }
  return rows;
}

void add_rows(const CellRules& rules, const Basis& basis, SortedRows rows, double* sums) {
  const SumsLayout layout(basis);
  const Box box = rules.frame.working_box();
  std::vector<const double*> columns(basis.axes());
  for (std::size_t k = 0; k < columns.size(); ++k) columns[k] = rows.x[k].data();
  Buffer<double> scratch(scratch_size(basis)), moments(basis.moments()), shares;
  for (std::size_t cell = 0; cell < rules.cells(); ++cell, sums += layout.width) {
    const std::size_t begin = rows.starts[cell], end = rows.starts[cell + 1];
    if (begin == end) continue;
    shares.assign(end - begin, rules.scale[cell]);
    STEADFIT_PICK(kept_shares)(&rows.residuals[begin], shares.data(), end - begin,
                               rules.weighting.rule(rules.cutoff[cell]), shares.data());
    const double *centre = &rules.centres[cell * columns.size()], reach = rules.reach[cell];
    for (std::size_t i = begin; i < end; ++i) {
      double squared = 0;
      for (std::size_t k = 0; k < columns.size(); ++k) {
        // Even without weight, the powers of a far row would spoil the sums.
        const double x = box.clamp(columns[k][i], k);
        squared +=
            x == std::exchange(rows.x[k][i], x) ? (x - centre[k]) * (x - centre[k]) : HUGE_VAL;
      }
      const double share = squared <= reach * std::abs(reach) ? shares[i - begin] : 0;
      sums[layout.weight] += rows.weights[i];
      sums[layout.trusted] += share > 0 ? rows.weights[i] : 0;
      rows.weights[i] *= share;
    }
    STEADFIT_PICK(sum_moments)(basis.view(),
                               {columns.data(), rows.y.data(), nullptr, begin, end, centre},
                               rows.weights.data(), scratch.data(), moments.data());
    for (std::size_t m = 0; m < moments.size(); ++m) sums[m] += moments[m];
  }
}

}  // namespace

// A state holds no infinity, so the threshold is stored as its reciprocal, or as -1 for none.
void CellRules::save(State& state) const {
  router.save(state, "cells.split_");
  state.arrays.insert(
      {{"cells.low", frame.low},
       {"cells.high", frame.high},
       {"cells.unit", frame.unit},
       {"cells.centres", centres},
       {"cells.reach", reach},
       {"cells.scale", scale},
       {"cells.cutoff", cutoff},
       {"cells.units",
        {labels.centre, labels.unit, static_cast<double>(labels.exponent), weight_unit}},
       {"cells.degree", {static_cast<double>(degree)}},
       {"cells.weighting",
        {1 / std::max(weighting.threshold.value_or(1), 1e-300) * (weighting.threshold ? 1 : -1),
         weighting.step, weighting.fades_at, precisions ? 1.0 : 0.0}}});
}

CellRules CellRules::load(const State& state) {
  const Router router = Router::load(state, "cells.split_", state.array("box_low").size());
  const std::size_t axes = state.array("columns").size(), cells = router.leaves();
  const std::vector<double>&units = state.array("cells.units", 4),
        &weighting = state.array("cells.weighting", 4);
  return {{state.array("cells.low", axes), state.array("cells.high", axes),
           state.positive("cells.unit", axes)},
          {units[0], units[1], static_cast<int>(std::clamp(units[2], -1e4, 1e4))},
          units[3],
          static_cast<int>(state.count("cells.degree", 0, 2)),
          weighting[3] != 0,
          {weighting[0] < 0 ? std::nullopt : std::optional(1 / weighting[0]), weighting[1],
           weighting[2]},
          router,
          state.array("cells.centres", cells * axes),
          state.array("cells.reach", cells),
          state.array("cells.scale", cells),
          state.array("cells.cutoff", cells)};
}

std::vector<double> sum_partition(const CellRules& rules, const Predictor& curve,
                                  const Samples& samples, Workers& workers) {
  check_samples(samples);
  check_queries(samples.X, curve.columns().all);
  const Basis basis(rules.frame.axes(), rules.degree);
  std::vector<double> sums(rules.cells() * SumsLayout(basis).width);
  const std::size_t most = kSortedValues / (samples.X.cols + 2);
  for (std::size_t first = 0; first < samples.X.rows; first += most) {
    workers.checkpoint();
    const std::size_t count = std::min(most, samples.X.rows - first);
    Samples some{
        {samples.X.row(first), count, samples.X.cols}, {samples.y.data + first, count}, {}};
    if (samples.sample_weight.size > 0)
      some.sample_weight = {samples.sample_weight.data + first, count};
    add_rows(rules, basis, sort_by_cell(rules, curve, some, workers), sums.data());
  }
  return sums;
}

}  // namespace steadfit::detail
