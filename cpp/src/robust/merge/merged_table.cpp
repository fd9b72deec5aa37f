#include "robust/merge/merged_table.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "robust/model/table_shape.hpp"

namespace steadfit::detail {
namespace {

// The first round is Newton's step from the sample's fit, and the second mends its weights.
constexpr int kTableRounds = 2;

std::vector<TableBox> stored_boxes(const State& plan, std::size_t axes) {
  const std::vector<double>& all = plan.array("rules.boxes");
  const auto condition = [&](std::size_t at) {
    const auto field = [&](std::size_t k) {
      return static_cast<std::size_t>(std::clamp(all[at + k], 0.0, 1e9));
    };
    return Condition{std::min(field(0), axes - 1), field(1), field(2), field(3) != 0};
  };
  std::vector<TableBox> boxes;
  for (std::size_t at = 0; at + 8 <= all.size(); at += 8)
    boxes.push_back({condition(at), condition(at + 4)});
  return boxes;
}

}  // namespace

MergedTable::MergedTable(const Samples& sample, const Box& box, const RobustOptions& options,
                         Workers& workers) {
  fit_ =
      finished_fit(sample, options, workers, [&](const Samples& varying, const RobustOptions& own) {
        pilot_ = std::make_unique<TableFit>(varying, own, workers);
        return std::move(pilot_->fit);
      });
  for (std::size_t k = 0; k < box.axes(); ++k) {
    fit_.box.low[k] = std::min(fit_.box.low[k], box.low[k]);
    fit_.box.high[k] = std::max(fit_.box.high[k], box.high[k]);
  }
  fit_.scores = std::vector<double>();
  fit_.patches.clear();
}

// A state holds no infinity.
State MergedTable::plan() const {
  State state;
  fit_.predictor(Extrapolate::nearest).save(state);
  const WeightRule rule = fit_.weighting.rule(fit_.noise.cutoff);
  state.arrays["rules"] = {
      rule.cutoff,      rule.per_scale,
      rule.least,       rule.fades_at,
      fit_.weight_unit, std::max(kStepsInScale * fit_.weighting.step, rounding_near(0))};
  for (double& value : state.arrays["rules"]) value = std::min(value, 1e300);
  std::vector<double>& boxes = state.arrays["rules.boxes"];
  for (const TableBox& box : pilot_->boxes) {
    for (const auto& [axis, low, high, of_cells] : {box.first, box.second}) {
      for (const std::size_t field : {axis, low, high, std::size_t{of_cells}})
        boxes.push_back(static_cast<double>(field));
    }
  }
  return state;
}

bool MergedTable::advance(const std::vector<double>& sums, Workers& workers) {
  TableParts parts = static_cast<const TableShape&>(*fit_.fitted.shape).parts();
  std::size_t size = 0;
  for (const Term& term : parts.terms) size += 2 * term.heights.size();
  if (sums.size() != size) reject("the sums must have ", size, " values, got ", sums.size());
  check_finite("the sums of the rows", sums);
  if (!(*std::max_element(sums.data(), &sums[parts.terms[0].heights.size()]) > 0))
    reject("no row of X and y is near the fit of their sample");
  pilot_->terms.correct(sums.data(), workers);
  parts.terms = pilot_->terms.terms();
  fit_.fitted.shape = std::make_shared<TableShape>(std::move(parts));
  return ++rounds_ == kTableRounds;
}

std::vector<double> sum_table_partition(const State& plan, const Samples& samples,
                                        Workers& workers) {
  const Predictor model(plan, workers);
  const Chart& chart = model.chart();
  check_samples(samples, chart.allows_nan);
  check_queries(samples.X, chart.columns.all, chart.allows_nan);
  if (!TableShape::is_in(plan)) State::damaged("table", "is missing");
  const auto& shape = static_cast<const TableShape&>(model.shape());
  const std::vector<double>& rules = plan.array("rules", 6);
  const std::vector<TableBox> boxes = stored_boxes(plan, shape.parts().axes.size());
  std::vector<double> sums;
  for (std::size_t first = 0; first < samples.X.rows; first += kRowBlock) {
    const MatrixView X{samples.X.row(first), std::min(kRowBlock, samples.X.rows - first),
                       samples.X.cols};
    std::vector<double> points, residuals(X.rows), weights(X.rows), ones(X.rows, 1.0),
        scales = model.deviations(X, IntervalKind::label, workers);
    for (std::size_t i = 0; i < X.rows; ++i) {
      for (std::size_t k = 0; k < chart.frame.axes(); ++k)
        points.push_back(X.row(i)[chart.columns.kept[k]] / chart.frame.unit[k]);
    }
    const MatrixView working{points.data(), X.rows, chart.frame.axes()};
    const std::vector<Places> places = shape.places_of(working, residuals.data());
    shape.values(working, residuals.data(), workers);
    for (std::size_t i = 0; i < X.rows; ++i) {
      residuals[i] = chart.labels.to_working(samples.y[first + i]) - residuals[i];
      scales[i] = std::max(chart.labels.length_to_working(scales[i]), rules[5]);
    }
    STEADFIT_PICK(kept_shares)(residuals.data(), scales.data(), X.rows,
                               {rules[0], rules[1], rules[2], rules[3]}, weights.data());
    for (std::size_t i = 0; i < X.rows; ++i) {
      const auto holds = [&](const TableBox& box) { return box.holds(places, i); };
      const double given = samples.sample_weight.size > 0 ? samples.sample_weight[first + i] : 1;
      weights[i] *=
          std::any_of(boxes.begin(), boxes.end(), holds) ? 0 : std::min(given / rules[4], 1e12);
    }
    std::vector<double> some;
    for (const Term& term : shape.parts().terms) {
      for (const double* values : {ones.data(), residuals.data()}) {
        const std::vector<double> own = cell_sums(term, places, weights.data(), values, 0, X.rows);
        some.insert(some.end(), own.begin(), own.end());
      }
    }
    sums.resize(some.size());
    std::transform(some.begin(), some.end(), sums.begin(), sums.begin(), std::plus<>());
  }
  return sums;
}

}  // namespace steadfit::detail
