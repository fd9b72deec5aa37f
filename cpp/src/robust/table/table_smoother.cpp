#include "robust/table/table_smoother.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <utility>

#include "robust/noise/weights.hpp"

namespace steadfit::detail {
namespace {

// The share of each tree that the draft keeps, and that a later fit does.
constexpr double kDraftRate = 0.4, kRate = 0.1, kRowsAtRate = 1500;
constexpr int kSweeps = 10;
constexpr std::size_t kDraftTrees = 40, kMostTrees = 400;
// The fit is repeated if more of the verdicts change.
constexpr double kStaleShare = 0.01;
// A row that the terms all but pass through keeps this share of its residual.
constexpr double kLeastLeft = 0.1;
// Enough rows for the noise's terms.
constexpr std::size_t kNoiseRows = 1 << 14;
// A quiet part of a table may hold a few rows of a loud kind, so none is judged by less than this
// share of the usual noise.
constexpr double kQuietestJudged = 0.5;

}  // namespace

Hierarchy TableSmoother::noise_groups() const {
  return {{{0, static_cast<std::uint32_t>(table_.rows.count), 0}}, {0}};
}

// The draft's trees see the dropped rows too, under Huber's loss. So rows that the terms cannot
// explain come back if they predict each other.
void TableSmoother::fit(const RowStates& states, const NoiseEstimate& noise, bool draft) {
  const Rows& rows = table_.rows;
  const double* weights = states.weights.data();
  terms_.fit(rows.y.data(), weights, draft ? 3 : kSweeps);
  if (!draft && fits_ == 1) {
    terms_.add_pairs();
    terms_.fit(rows.y.data(), weights, kSweeps);
  }
  ++fits_;
  const std::vector<Term> terms = terms_.terms();
  levels_ = terms_.sum_of(terms);
  Buffer<double> variances = terms_.variances();
  residuals_.resize(rows.count);
  for (std::size_t i = 0; i < rows.count; ++i) {
    const double left = std::max(1 - weights[i] * variances[i], kLeastLeft);
    residuals_[i] = (rows.y[i] - levels_[i]) / left;
    levels_[i] -= weights[i] > 0 ? residuals_[i] * (1 - left) : 0;
    variances[i] /= left;
  }
  table_.take_levels(levels_, workers_);
  for (std::size_t k = 0; k < table_.level_axis(); ++k) {
    if (!table_.axes[k].is_category) continue;
    // An order that is mostly noise would hand that noise to the trees.
    std::vector<double> keys = terms[k].heights;
    if (4 * terms_.freedom(k) < static_cast<double>(table_.axes[k].knots.size()))
      std::iota(keys.begin(), keys.end(), 0.0);
    table_.order_bins(k, keys);
  }

  // More rows bear more detail than so many slow trees could draw.
  const double rate =
      kRate * std::clamp(std::pow(static_cast<double>(rows.count) / kRowsAtRate, 0.25), 1.0, 2.0);
  BoostingTask task{residuals_.data(), weights, nullptr, draft ? kDraftRate : rate,
                    draft ? kDraftTrees : kMostTrees};
  Buffer<double> all = weights_of(rows, states.verdicts, Verdict::dropped, workers_), thresholds;
  double dropped = 0;
  for (std::size_t i = 0; i < rows.count; ++i) dropped += weights[i] > 0 ? 0 : all[i];
  if (draft && dropped > poison_) {
    thresholds.assign(rows.count, kHuberScore * std::max(noise.noises[0], rows.step));
    task.weights = all.data(), task.thresholds = thresholds.data();
  }
  boosted_ = boost(table_, task, workers_);
  for (std::size_t i = 0; i < rows.count; ++i) {
    residuals_[i] = (residuals_[i] - boosted_.held_out[i]) / std::sqrt(1 + variances[i]);
    levels_[i] += boosted_.held_out[i];
  }
  if (!draft) fitted_under_ = states.verdicts;
}

// An additive model of the logarithm of the residuals' mean size, by Fisher's scoring.
void TableSmoother::fit_noise(RowStates& states) {
  const Rows& rows = table_.rows;
  const std::size_t count = std::min(rows.count, kNoiseRows);
  const Buffer<double> weights = weights_of(rows, states.verdicts, Verdict::trusted, workers_);
  double total = 1e-100, usual = 1e-200;
  for (std::size_t i = 0; i < count; ++i)
    total += states.weights[i], usual += states.weights[i] * std::abs(residuals_[i]);
  usual = std::max(usual / total, rounding_near(0));
  AdditiveFit sizes(table_, table_.axes.size(), count, workers_);
  Buffer<double> logs(count, 0.0);
  for (int round = 0; round < 3; ++round) {
    for (std::size_t i = 0; i < count; ++i) {
      const double log = std::clamp(logs[i], -kMostLogFactor, kMostLogFactor);
      logs[i] = log - 1 + std::min(std::abs(residuals_[i]) / usual / std::exp(log), 4.0);
    }
    sizes.fit(logs.data(), weights.data(), 2);
    logs = sizes.fitted();
  }
  noise_terms_ = sizes.terms();
  logs.assign(rows.count, 0.0);
  for (const Term& term : noise_terms_)
    WeightedRows{table_, rows.count, nullptr, workers_}.add(term, term.heights, 1, logs.data());
  states.factors.resize(rows.count);
  for (std::size_t i = 0; i < rows.count; ++i)
    states.factors[i] =
        static_cast<float>(std::exp(std::clamp(logs[i], -kMostLogFactor, kMostLogFactor)));
  std::fill(states.floors.begin(), states.floors.end(), kQuietestJudged * usual);
}

bool TableSmoother::is_stale(const RowStates& states) const {
  if (fitted_under_.empty()) return true;
  double changed = 0;
  for (std::size_t i = 0; i < table_.rows.count; ++i)
    changed += states.verdicts[i] != fitted_under_[i] ? table_.rows.weight_of(i) : 0;
  return changed > kOffTies * kStaleShare * table_.rows.weight_between(0, table_.rows.count);
}

void TableSmoother::refit(RowStates& states, const NoiseEstimate& noise) {
  if (is_stale(states)) {
    fit(states, noise, fits_ == 0);
    fit_noise(states);
  }
  states.residuals = residuals_;
  states.levels.assign(levels_.begin(), levels_.end());
}

FittedShape TableSmoother::finish(RowStates states, const NoiseEstimate& noise,
                                  const SlopeRule& /*slopes*/) {
  FittedShape out;
  if (is_stale(states)) {
    // The noise's terms are along the level's knots as they were.
    const TableAxis level = table_.axes.back();
    fit(states, noise, false);
    table_.axes.back().knots = level.knots;
  }
  describe(states, out);
  // The folds share two thirds of their rows, so by the jackknife their mean errs by more than they
  // differ.
  const double variance =
      (kFolds - 1) * boosted_.disagreement / std::pow(noise.typical(table_.rows), 2);
  out.shape = std::make_shared<TableShape>(TableParts{table_.axes, terms_.terms(),
                                                      std::move(boosted_.trees), noise_terms_,
                                                      noise.noises[0], variance});
  return out;
}

// A term's variation is shared among its axes, and that of the trees by their gains.
void TableSmoother::describe(const RowStates& states, FittedShape& out) const {
  const std::size_t count = std::min(table_.rows.count, kNoiseRows), columns = table_.box.axes();
  const auto variation = [&](const Buffer<double>& values) {
    double total = 1e-100, mean = 0, squares = 0;
    for (std::size_t i = 0; i < count; ++i)
      total += states.weights[i], mean += states.weights[i] * values[i];
    for (std::size_t i = 0; i < count; ++i)
      squares += states.weights[i] * std::pow(values[i] - mean / total, 2);
    return squares / total;
  };
  out.degree = 1;
  out.variations.assign(columns, 0);
  for (const Term& term : terms_.terms()) {
    Buffer<double> values(count, 0.0);
    term.add(term.heights, 1, table_.places, 0, count, values.data());
    const double half = variation(values) / 2;
    for (const std::size_t axis : {term.first, term.second})
      out.variations[table_.axes[axis].column] += half;
  }
  const std::vector<double>& gains = boosted_.gains;
  const double of_trees =
                   variation(boosted_.held_out) / std::reduce(gains.begin(), gains.end(), 1e-100),
               of_terms = std::reduce(out.variations.begin(), out.variations.end(), 1e-100);
  for (double& share : out.variations) share += share / of_terms * gains.back() * of_trees;
  out.radii.resize(columns);
  for (std::size_t k = 0; k < table_.level_axis(); ++k) {
    const TableAxis& axis = table_.axes[k];
    out.variations[axis.column] += gains[k] * of_trees;
    // A local line with windows of this radius has about as many degrees of freedom.
    if (axis.period == 0 && !axis.knots.empty())
      out.radii[axis.column] =
          (axis.knots.back() - axis.knots[0]) / std::max(terms_.freedom(k), 1.0);
  }
}

}  // namespace steadfit::detail
