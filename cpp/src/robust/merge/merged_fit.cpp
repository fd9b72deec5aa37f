#include "robust/merge/merged_fit.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <variant>

#include "runtime/poison.hpp"

namespace steadfit::detail {
namespace {

constexpr std::size_t kProbes = 4096;

// Huber's weights carry about a quarter of one curve's error into the next. So once a round moves
// the curve by less than this mean square, in standard errors, little is left to gain.
constexpr double kSettledSquare = 0.5;

// One probe adds at most this to the squares, so that a few beside a jump cannot ask for a round.
constexpr double kLargestSquare = 100;

void check_extent(const Extent& extent, const Samples& sample) {
  const Box& box = extent.box;
  if (box.low.size() != sample.X.cols || box.high.size() != sample.X.cols) {
    reject("the box must have the sample's ", sample.X.cols, " features");
  }
  for (std::size_t i = 0; i < sample.X.rows * sample.X.cols; ++i) {
    const std::size_t k = i % sample.X.cols;
    if (sample.X.data[i] < box.low[k] || sample.X.data[i] > box.high[k]) {
      reject("the box must hold the sample, but ", sample.X.data[i], " is outside it");
    }
  }
  if (!(extent.weight > 0)) reject("the rows' weight must be positive, got ", extent.weight);
}

// A sample may hold more than its share of the poison, but this much only with a chance of 10^-6,
// by Bernstein's inequality.
double share_in_sample(double share, const Samples& sample, const Extent& extent) {
  constexpr double kNats = 14;
  const double drawn = total_weight(sample) / extent.weight,
               rows = static_cast<double>(sample.X.rows);
  if (share == 0 || drawn >= 1) return share;
  const double excess = (std::sqrt(2 * kNats * share * rows) + 2 * kNats / 3) / rows;
  return std::min(share + excess, std::max(share, 0.49));
}

}  // namespace

MergedFit::MergedFit(const Samples& sample, const Extent& extent, const RobustOptions& options,
                     Workers& workers)
    : options_(checked_robust_options(options, sample.X.cols)) {
  check_samples(sample, options.missing == Missing::keep);
  check_extent(extent, sample);
  if (options.noise == Noise::correlated) {
    reject(R"(noise="correlated" needs each row beside its neighbours, and these rows are too )",
           "many to gather; average them into fewer, or fit them in memory");
  }
  if (options.period && !options.period->empty())
    reject("a fit of partitions has no seasons, so it takes no period");
  RobustOptions for_sample = options_;
  if (const int* rows = std::get_if<int>(&options.max_patch)) {
    for_sample.max_patch = std::min(*rows / extent.weight, 1.0);
  }
  if (const double share = poison_share(options.max_poison, extent.weight);
      options.max_poison.index() != 0)
    for_sample.max_poison = share_in_sample(share, sample, extent);
  for_sample.period.emplace();
  std::vector<double> copy;
  const VaryingColumns columns = VaryingColumns::of(sample, options.missing);
  if (suits_table(columns.select(sample, copy), columns.select(for_sample)) || extent.incomplete) {
    table_ = std::make_unique<MergedTable>(sample, extent.box, for_sample, workers);
    return;
  }
  pilot_ = fit_robustly(sample, for_sample, workers);
  cells_ = std::make_unique<SharedCells>(
      columns.select(sample, copy), pilot_,
      Box{columns.select(extent.box.low), columns.select(extent.box.high)}, options_, workers);
  pilot_.box = {columns.spread(cells_->rules.frame.low, extent.box.low),
                columns.spread(cells_->rules.frame.high, extent.box.high)};
  curve_ = std::make_unique<Predictor>(pilot_.predictor(Extrapolate::linear).of(Part::typical));
  probes_.assign(sample.X.data, sample.X.row(std::min(sample.X.rows, kProbes)));
  pilot_.scores = std::vector<double>();

  pilot_.patches.clear();
  pilot_.cut = std::vector<Trimmed>();
}

State MergedFit::plan() const {
  if (table_) return table_->plan();
  State state;
  cells_->rules.save(state);
  curve_->save(state);
  return state;
}

bool MergedFit::advance(std::vector<double> sums, Workers& workers) {
  if (table_) return table_->advance(sums, workers);
  const CellRules& rules = cells_->rules;
  const std::size_t axes = rules.frame.axes();
  const SumsLayout layout(Basis(axes, rules.degree));
  if (sums.size() != rules.cells() * layout.width) {
    reject("the sums must have ", rules.cells() * layout.width, " values, got ", sums.size());
  }
  check_finite("the sums of the rows", {sums.data(), sums.size()});
  std::vector<double> weights(rules.cells());
  double mass = 0;
  for (std::size_t cell = 0; cell < weights.size(); ++cell) {
    weights[cell] = std::max(sums[cell * layout.width + layout.weight], 1e-100);
    mass += sums[cell * layout.width];
  }
  if (!(mass > 0)) reject("no row of X and y is near the curve that was fitted to their sample");
  cells_->tree.stand_for(cells_->leaves, weights, rules.frame.working_box());
  sums_ = std::move(sums);

  const MatrixView probes{probes_.data(), probes_.size() / pilot_.columns.all, pilot_.columns.all};
  const std::vector<double> before = curve_->values(probes, workers);
  *curve_ = smooth({}, workers).predictor(Extrapolate::linear);
  if (options_.threshold == HUGE_VAL) return true;
  const std::vector<double> after = curve_->values(probes, workers);
  const std::vector<double> errors = curve_->deviations(probes, IntervalKind::mean, workers);
  double squares = 0;
  for (std::size_t i = 0; i < probes.rows; ++i) {
    const double move = after[i] == before[i] ? 0 : (after[i] - before[i]) / errors[i];
    squares += std::min(move * move, kLargestSquare);
  }
  return squares < kSettledSquare * static_cast<double>(probes.rows);
}

RobustFit MergedFit::smooth(const SlopeRule& slope_rule, Workers& workers) const {
  RobustFit fit = pilot_;
  fit.frame = cells_->rules.frame;
  fit.fitted =
      cells_->smooth(sums_, {!options_.bandwidth.empty(), options_.degree}, slope_rule, workers);
  fit.take_range(hull(pilot_.range, cells_->range_of(sums_)));
  fit.ends = hull(fit.ends, fit.range);
  return fit;
}

RobustRegressor MergedFit::model(Workers& workers) const {
  if (table_) return rowless_regressor(table_->fit(), options_);
  if (sums_.empty()) reject("there is no model before the first round");
  return rowless_regressor(smooth(pilot_.slope_rule, workers), options_);
}

}  // namespace steadfit::detail
