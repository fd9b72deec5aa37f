#include "steadfit/robust.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "local/options.hpp"
#include "robust/fit.hpp"
#include "robust/model/predictor.hpp"
#include "robust/statistics/row_sums.hpp"

#include "runtime/access.hpp"
#include "runtime/checks.hpp"
#include "runtime/columns.hpp"
#include "runtime/normal.hpp"
#include "runtime/poison.hpp"

namespace steadfit {

using detail::reject;
using detail::State;
using detail::Workers;

RobustOptions detail::checked_robust_options(RobustOptions options, std::size_t axes,
                                             std::size_t varying) {
  const bool several = std::min(axes, varying) > 1;
  detail::check_robust_features(axes, "RobustRegressor");
  options.bandwidth = detail::per_axis("bandwidth", options.bandwidth, axes);
  options.lipschitz = detail::per_axis("lipschitz", options.lipschitz, axes);
  if (options.threshold && !(*options.threshold > 0)) {
    reject("threshold must be positive, got ", *options.threshold);
  }
  if (const int* rows = std::get_if<int>(&options.max_patch); rows != nullptr && *rows < 0) {
    reject("max_patch must not be negative, got ", *rows);
  }
  const double* share = std::get_if<double>(&options.max_patch);
  if (share != nullptr && !(*share >= 0 && *share <= 1)) {
    reject("max_patch must be a whole number of rows, or a share from 0 to 1, got ", *share);
  }
  detail::check_max_poison(options.max_poison);
  if (options.threshold == HUGE_VAL && options.max_poison.index() != 0) {
    reject("an infinite threshold trusts every row, so it cannot go with max_poison");
  }
  detail::check_bound(options.bound);
  if (options.noise != Noise::independent && options.noise != Noise::correlated) {
    reject("noise has the unknown value ", static_cast<int>(options.noise));
  }
  if (options.noise == Noise::correlated && several) {
    reject("noise=\"correlated\" needs one feature, but X has ", axes);
  }
  if (options.period && !options.period->empty()) {
    std::vector<double>& periods = *options.period;
    if (several) reject("period needs one feature, but X has ", axes);
    for (const double period : periods) {
      if (!(period > 0 && period < HUGE_VAL))
        reject("period must be positive and finite, got ", period);
    }
    std::sort(periods.begin(), periods.end());
    periods.erase(std::unique(periods.begin(), periods.end()), periods.end());
  }
  if (options.degree && (*options.degree < 0 || *options.degree > 2)) {
    reject("degree must be 0, 1 or 2, got ", *options.degree);
  }
  if (options.extrapolate < Extrapolate::nearest || options.extrapolate > Extrapolate::raise) {
    reject("extrapolate has the unknown value ", static_cast<int>(options.extrapolate));
  }
  if (options.missing != Missing::raise && options.missing != Missing::keep) {
    reject("missing has the unknown value ", static_cast<int>(options.missing));
  }
  for (const std::size_t column : options.categorical_features) {
    if (column >= axes)
      reject("categorical_features has ", column, ", but X has ", axes, " features");
  }
  if (!options.date_origins.empty() && options.date_origins.size() != axes) {
    reject("date_origins must have one entry per feature (", axes, "), got ",
           options.date_origins.size());
  }
  for (const std::optional<double>& origin : options.date_origins) {
    if (origin && !(std::abs(*origin) < 1e40)) reject("date_origins has ", *origin);
  }
  return options;
}

namespace {

constexpr double kLargest = std::numeric_limits<double>::max();

std::vector<bool> above(const std::vector<double>& scores, double cutoff) {
  std::vector<bool> flags(scores.size());
  // The rows are listed first, since a branch on each would often be mispredicted.
  using detail::kBatch;
  std::array<std::uint32_t, kBatch + detail::kMaxLanes> rows;
  for (std::size_t first = 0; first < scores.size(); first += kBatch) {
    const std::size_t count = detail::list_above(
        &scores[first], std::min(kBatch, scores.size() - first), cutoff, rows.data());
    for (std::size_t k = 0; k < count; ++k)
      flags[first + rows[k]] = !std::isnan(scores[first + rows[k]]);
  }
  return flags;
}

// To floats on their own side of the cutoff, which are stored in half the room.
void round_scores(std::vector<double>& scores, double cutoff, Workers& workers) {
  workers.for_blocks(
      scores.size(), detail::kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
        for (std::size_t i = begin; i < end; ++i) {
          const double single = detail::to_single(scores[i]);
          const bool flagged = scores[i] > cutoff;
          scores[i] = (single > cutoff) == flagged
                          ? single
                          : std::nextafter(static_cast<float>(single), flagged ? HUGE_VALF : 0);
        }
      });
}

std::vector<double> bounded_values(const detail::Predictor& predictor, MatrixView X,
                                   const Execution& execution) {
  Workers workers(execution);
  std::vector<double> values = predictor.values(X, workers);
  const Bound bound = predictor.bound();
  if (std::isfinite(bound.low) || std::isfinite(bound.high)) {
    for (double& value : values) value = detail::clip(value, bound);
  }
  return values;
}

// Few rows are in patches, so only those are stored: a row, then its patch's number.
std::vector<int> stored_patches(const State& state, std::size_t rows) {
  std::vector<int> patches(rows, -1);
  if (state.format < 2) return patches;
  const std::vector<double>& pairs = state.array("patches");
  for (const double value : pairs) {
    if (value < 0 || value >= static_cast<double>(rows) || pairs.size() % 2 != 0) {
      State::damaged("patches", "holds ", value);
    }
  }
  for (std::size_t i = 0; i < pairs.size(); i += 2) {
    patches[static_cast<std::size_t>(pairs[i])] = static_cast<int>(pairs[i + 1]);
  }
  return patches;
}

}  // namespace

struct RobustRegressor::Model {
  std::unique_ptr<const detail::Predictor> predictor;
  std::vector<double> bandwidth, lipschitz, periods, scores, importances;
  std::vector<double> categories;  // 1 for each column that is one
  double threshold = 0;
  int degree = 0;
  std::vector<bool> outliers;
  std::vector<int> patches;

  // Takes nothing per row.
  void adopt(detail::RobustFit& fit, const RobustOptions& options) {
    const detail::FittedShape& fitted = fit.fitted;
    bandwidth = options.bandwidth.empty() ? fit.bandwidths() : options.bandwidth;
    lipschitz = options.lipschitz;
    if (lipschitz.empty())
      lipschitz = fit.limits(fitted.limit.empty() ? fitted.steepness.most : fitted.limit);
    threshold = options.threshold.value_or(fit.threshold());
    degree = options.degree.value_or(fitted.degree);
    for (const double period : fitted.periods) periods.push_back(period * fit.frame.unit[0]);
    periods = options.period.value_or(periods);
    predictor = std::make_unique<const detail::Predictor>(fit, fitted.shape, std::move(fit.noise),
                                                          options.extrapolate, options.bound);
    for (std::size_t k = 0; k < bandwidth.size(); ++k)
      categories.push_back(detail::is_category(options, k) ? 1 : 0);
    describe_columns();
  }

  // What a state cannot hold, or need not.
  void describe_columns() {
    for (std::size_t k = 0; k < categories.size(); ++k) {
      if (categories[k] != 0)
        bandwidth[k] = std::numeric_limits<double>::quiet_NaN(), lipschitz[k] = 0;
    }
    const detail::Chart& chart = predictor->chart();
    std::vector<double> shares = chart.variations;
    if (chart.columns.kept.size() == 1) shares = {1};
    if (shares.empty()) return;
    for (double& share : shares) share = std::clamp(share, 1e-250, 1e250);
    const double total = std::reduce(shares.begin(), shares.end());
    for (double& share : shares) share /= total;
    importances = chart.columns.spread(shares, std::vector<double>(chart.columns.all));
  }

  Model(detail::RobustFit fit, const RobustOptions& options) { adopt(fit, options); }

  Model(const Samples& samples, const RobustOptions& given, Workers& workers) {
    detail::check_samples(samples, given.missing == Missing::keep);
    const RobustOptions options = detail::checked_robust_options(
        given, samples.X.cols, detail::VaryingColumns::of(samples, given.missing).kept.size());
    detail::RobustFit fit = detail::fit_robustly(samples, options, workers);
    adopt(fit, options);
    scores = std::move(fit.scores);
    score_unseen(samples, fit.cut, workers);
    if (scores.size() > detail::kLongColumn) round_scores(scores, predictor->cutoff(), workers);
    outliers = above(scores, predictor->cutoff());
    patches.assign(scores.size(), -1);
    int count = 0;
    for (const std::vector<std::uint32_t>& rows : fit.patches) {
      // One that overlaps an earlier patch joins it.
      int number = -1;
      for (const std::uint32_t row : rows) number = std::max(number, patches[row]);
      if (number < 0) number = count++;
      for (const std::uint32_t row : rows) patches[row] = patches[row] < 0 ? number : patches[row];
    }
  }

  Model(const State& state, Workers& workers) {
    predictor = std::make_unique<const detail::Predictor>(state, workers);
    bandwidth = state.positive("bandwidth", predictor->columns().all);
    lipschitz = state.positive("lipschitz", predictor->columns().all);
    if (state.format >= 3) periods = state.positive("periods", state.array("periods").size());
    scores = detail::load_column(state, "scores");
    // A state holds no infinity.
    const bool trusts_all = state.format >= 2 && state.array("threshold").empty();
    threshold = trusts_all ? HUGE_VAL : state.positive("threshold", 1)[0];

    degree = static_cast<int>(state.count("degree", 0, 2));
    outliers = above(scores, predictor->cutoff());
    patches = stored_patches(state, scores.size());
    categories = state.format >= 4 ? state.array("categories", bandwidth.size())
                                   : std::vector<double>(bandwidth.size());
    describe_columns();
  }

  State save() const {
    State state{{{"bandwidth", bandwidth},
                 {"lipschitz", lipschitz},
                 {"periods", periods},
                 {"categories", categories},
                 {"threshold", std::vector<double>(threshold < HUGE_VAL ? 1 : 0, threshold)},

                 {"degree", {static_cast<double>(degree)}}}};
    for (std::size_t k = 0; k < categories.size(); ++k) {
      if (categories[k] != 0) state.arrays["bandwidth"][k] = state.arrays["lipschitz"][k] = 1;
    }
    std::vector<double>& pairs = state.arrays["patches"];
    for (std::size_t row = 0; row < patches.size(); ++row) {
      if (patches[row] < 0) continue;
      pairs.insert(pairs.end(), {static_cast<double>(row), static_cast<double>(patches[row])});
    }
    detail::store_singles(state, "scores", scores);

    predictor->save(state);
    return state;
  }

  // The fit saw neither the rows of weight zero nor the labels that the guard moved, so they are
  // scored like new ones. The latter stay flagged.
  void score_unseen(const Samples& samples, const std::vector<detail::Trimmed>& cut,
                    Workers& workers) {
    const VectorView weights = samples.sample_weight;
    const auto is_cut = [&](std::size_t row) {
      return row < cut.size() && cut[row] == detail::Trimmed::moved;
    };
    std::vector<std::size_t> rows;
    std::vector<double> X, y;
    for (std::size_t i = 0; i < std::max(weights.size, cut.size()); ++i) {
      if (!is_cut(i) && (weights.size == 0 || weights[i] > 0)) continue;
      rows.push_back(i);
      X.insert(X.end(), samples.X.row(i), samples.X.row(i + 1));
      y.push_back(samples.y[i]);
    }
    const std::vector<double> found =
        predictor->with(Extrapolate::nearest)
            .of(detail::Part::typical)
            .scores({X.data(), y.size(), samples.X.cols}, y.data(), workers);
    for (std::size_t i = 0; i < rows.size(); ++i)
      scores[rows[i]] = std::max(found[i], is_cut(rows[i]) ? scores[rows[i]] : 0);
  }

  const detail::Predictor& asked(MatrixView X) const {
    detail::check_queries(X, bandwidth.size(), predictor->allows_nan());
    return *predictor;
  }
};

RobustRegressor::RobustRegressor(const Samples& samples, const RobustOptions& options,
                                 const Execution& execution) {
  Workers workers(execution);
  model_ = std::make_shared<const Model>(samples, options, workers);
}

RobustRegressor::RobustRegressor(std::shared_ptr<const Model> model) : model_(std::move(model)) {}

RobustRegressor detail::rowless_regressor(RobustFit fit, const RobustOptions& options) {
  return Access::assemble<RobustRegressor>(std::move(fit), options);
}

std::vector<double> RobustRegressor::predict(MatrixView X, const Execution& execution) const {
  return bounded_values(model_->asked(X), X, execution);
}

std::vector<double> RobustRegressor::trend(MatrixView X, const Execution& execution) const {
  return bounded_values(model_->asked(X).of(detail::Part::trend), X, execution);
}

std::vector<double> RobustRegressor::predict_std(MatrixView X, const Execution& execution) const {
  Workers workers(execution);
  return model_->asked(X).deviations(X, IntervalKind::mean, workers);
}

Intervals RobustRegressor::predict_interval(MatrixView X, double level, IntervalKind kind,
                                            const Execution& execution) const {
  detail::check_level(level);
  Workers workers(execution);
  const detail::Predictor& predictor = model_->asked(X);
  Intervals intervals{predictor.values(X, workers), predictor.deviations(X, kind, workers)};
  const Bound bound{std::max(predictor.bound().low, -kLargest),
                    std::min(predictor.bound().high, kLargest)};
  const double reach = detail::gaussian_reach(level);
  for (std::size_t i = 0; i < X.rows; ++i) {
    const double value = intervals.low[i];
    const double half_width = reach * intervals.high[i];
    intervals.low[i] = detail::clip(value - half_width, bound);
    intervals.high[i] = detail::clip(value + half_width, bound);
  }
  return intervals;
}

std::vector<double> RobustRegressor::gradient(MatrixView X, const Execution& execution) const {
  Workers workers(execution);
  return model_->asked(X).gradients(X, workers);
}

Judgement RobustRegressor::judge(MatrixView X, VectorView y, const Execution& execution) const {
  Workers workers(execution);
  const detail::Predictor& predictor = model_->asked(X);
  if (y.size != X.rows) reject("y must have one value per row of X (", X.rows, "), got ", y.size);
  detail::check_finite("y", y);
  std::vector<double> scores = predictor.of(detail::Part::typical).scores(X, y.data, workers);
  return {above(scores, predictor.cutoff()), std::move(scores)};
}

const std::vector<int>& RobustRegressor::patches() const { return model_->patches; }

const std::vector<bool>& RobustRegressor::outliers() const { return model_->outliers; }

const std::vector<double>& RobustRegressor::outlier_scores() const { return model_->scores; }

const std::vector<double>& RobustRegressor::bandwidth() const { return model_->bandwidth; }

const std::vector<double>& RobustRegressor::feature_importances() const {
  return model_->importances;
}

double RobustRegressor::threshold() const { return model_->threshold; }

const std::vector<double>& RobustRegressor::lipschitz() const { return model_->lipschitz; }

int RobustRegressor::degree() const { return model_->degree; }

const std::vector<double>& RobustRegressor::periods() const { return model_->periods; }

STEADFIT_STORABLE(RobustRegressor)

}  // namespace steadfit
