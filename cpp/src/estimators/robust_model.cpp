#include "estimators/robust_model.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "robust/statistics/row_sums.hpp"
#include "runtime/columns.hpp"

namespace steadfit::detail {
namespace {

// To floats on their own side of the cutoff, which are stored in half the room.
void round_scores(std::vector<double>& scores, double cutoff, Workers& workers) {
  workers.for_blocks(
      scores.size(), kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
        for (std::size_t i = begin; i < end; ++i) {
          const double single = to_single(scores[i]);
          const bool flagged = scores[i] > cutoff;
          scores[i] = (single > cutoff) == flagged
                          ? single
                          : std::nextafter(static_cast<float>(single), flagged ? HUGE_VALF : 0);
        }
      });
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

// The rows' weights, but 0 for an invalid label; empty if there is none.
std::vector<double> weights_of_valid(const Samples& samples, Bound valid) {
  std::vector<double> weights;
  const VectorView given = samples.sample_weight;
  for (std::size_t i = 0; i < samples.y.size && (valid.low > -HUGE_VAL || valid.high < HUGE_VAL);
       ++i) {
    if (clip(samples.y[i], valid) == samples.y[i]) continue;
    if (weights.empty() && given.size > 0) weights.assign(given.data, given.data + given.size);
    weights.resize(samples.y.size, 1);
    weights[i] = 0;
  }
  if (!weights.empty() && *std::max_element(weights.begin(), weights.end()) == 0)
    reject("every label of y lies outside valid, (", valid.low, ", ", valid.high, ")");
  return weights;
}

// An invalid row can be asked about, like any other outlier.
void take_in_invalid(const Samples& samples, Bound valid, Box& box) {
  for (std::size_t i = 0; i < samples.y.size; ++i) {
    for (std::size_t k = 0; k < box.axes() && clip(samples.y[i], valid) != samples.y[i]; ++k) {
      box.low[k] = std::fmin(box.low[k], samples.X.row(i)[k]);
      box.high[k] = std::fmax(box.high[k], samples.X.row(i)[k]);
    }
  }
}

}  // namespace

std::vector<bool> above(const std::vector<double>& scores, double cutoff) {
  std::vector<bool> flags(scores.size());
  // The rows are listed first, since a branch on each would often be mispredicted.
  std::array<std::uint32_t, kBatch + kMaxLanes> rows;
  for (std::size_t first = 0; first < scores.size(); first += kBatch) {
    const std::size_t count =
        list_above(&scores[first], std::min(kBatch, scores.size() - first), cutoff, rows.data());
    for (std::size_t k = 0; k < count; ++k)
      flags[first + rows[k]] = !std::isnan(scores[first + rows[k]]);
  }
  return flags;
}

void RobustModel::adopt(RobustFit& fit, const RobustOptions& options) {
  const FittedShape& fitted = fit.fitted;
  bandwidth = options.bandwidth.empty() ? fit.bandwidths() : options.bandwidth;
  lipschitz = options.lipschitz;
  if (lipschitz.empty())
    lipschitz = fit.limits(fitted.limit.empty() ? fitted.steepness.most : fitted.limit);
  threshold = options.threshold.value_or(fit.threshold());
  degree = options.degree.value_or(fitted.degree);
  for (const double period : fitted.periods) periods.push_back(period * fit.frame.unit[0]);
  periods = options.period.value_or(periods);
  predictor = std::make_unique<const Predictor>(fit, fitted.shape, std::move(fit.noise),
                                                options.extrapolate, allowed_values(options));
  valid = options.valid, tolerance = options.tolerance;
  for (const double x : fitted.breaks) steps.push_back(fit.frame.to_user(0, x));
  for (std::size_t k = 0; k < bandwidth.size(); ++k)
    categories.push_back(is_category(options, k) ? 1 : 0);
  describe_columns();
}

// What a state cannot hold, or need not.
void RobustModel::describe_columns() {
  for (std::size_t k = 0; k < categories.size(); ++k) {
    if (categories[k] != 0)
      bandwidth[k] = std::numeric_limits<double>::quiet_NaN(), lipschitz[k] = 0;
  }
  const Chart& chart = predictor->chart();
  std::vector<double> shares = chart.variations;
  if (chart.columns.kept.size() == 1) shares = {1};
  if (shares.empty()) return;
  for (double& share : shares) share = std::clamp(share, 1e-250, 1e250);
  const double total = std::reduce(shares.begin(), shares.end());
  for (double& share : shares) share /= total;
  importances = chart.columns.spread(shares, std::vector<double>(chart.columns.all));
}

RobustModel::RobustModel(const Samples& samples, const RobustOptions& given, Workers& workers) {
  check_samples(samples, given.missing == Missing::keep);
  const RobustOptions options = checked_robust_options(
      given, samples.X.cols, VaryingColumns::of(samples, given.missing).kept.size());
  const std::vector<double> weights = weights_of_valid(samples, options.valid);
  const Samples seen{samples.X, samples.y, weights.empty() ? samples.sample_weight : weights};
  RobustFit fit = fit_robustly(seen, options, workers);
  if (!weights.empty()) take_in_invalid(samples, options.valid, fit.box);
  adopt(fit, options);
  scores = std::move(fit.scores);
  score_unseen(seen, fit.cut, workers);
  number_patches(fit);
  if (tolerance > 0) {
    std::vector<double> lenient = scores;
    tolerate(predictor->with(Extrapolate::nearest), samples.X, samples.y, lenient, workers);
    for (std::size_t i = 0; i < scores.size(); ++i) {
      if (is_stuck(patches[i])) continue;
      scores[i] = lenient[i];
      if (scores[i] <= predictor->cutoff()) patches[i] = -1;
    }
  }
  if (!weights.empty()) flag_invalid(samples.y, scores);
  if (scores.size() > kLongColumn) round_scores(scores, predictor->cutoff(), workers);
  outliers = above(scores, predictor->cutoff());
}

// One that overlaps an earlier patch joins it.
void RobustModel::number_patches(const RobustFit& fit) {
  patches.assign(scores.size(), -1);
  int count = 0;
  for (std::size_t k = 0; k < fit.patches.size(); ++k) {
    const std::vector<std::uint32_t>& rows = fit.patches[k];
    int number = -1;
    for (const std::uint32_t row : rows) number = std::max(number, patches[row]);
    if (number < 0 && std::binary_search(fit.stuck.begin(), fit.stuck.end(), k))
      stuck.push_back(count);
    if (number < 0) number = count++;
    for (const std::uint32_t row : rows) patches[row] = patches[row] < 0 ? number : patches[row];
  }
}

bool RobustModel::is_stuck(int patch) const {
  return patch >= 0 && std::binary_search(stuck.begin(), stuck.end(), patch);
}

// Both the curve that is shown and the one that judges count as the fit.
void RobustModel::tolerate(const Predictor& fit, MatrixView X, VectorView y,
                           std::vector<double>& found, Workers& workers) const {
  if (tolerance == 0) return;
  for (const Predictor& curve : {fit, fit.as_judge()}) {
    const std::vector<double> values = curve.values(X, workers);
    for (std::size_t i = 0; i < X.rows; ++i) {
      const double share = std::abs(y[i] - clip(values[i], curve.bound())) / tolerance;
      if (share <= 1) found[i] = std::min(found[i], share * curve.cutoff());
    }
  }
}

void RobustModel::flag_invalid(VectorView y, std::vector<double>& found) const {
  const double flagged = std::nextafter(predictor->cutoff(), HUGE_VAL);
  for (std::size_t i = 0; i < y.size; ++i) {
    if (clip(y[i], valid) != y[i]) found[i] = std::fmax(found[i], flagged);
  }
}

RobustModel::RobustModel(const State& state, Workers& workers) {
  predictor = std::make_unique<const Predictor>(state, workers);
  bandwidth = state.positive("bandwidth", predictor->columns().all);
  lipschitz = state.positive("lipschitz", predictor->columns().all);
  if (state.format >= 3) periods = state.positive("periods", state.array("periods").size());
  scores = load_column(state, "scores");
  // A state holds no infinity.
  const bool trusts_all = state.format >= 2 && state.array("threshold").empty();
  threshold = trusts_all ? HUGE_VAL : state.positive("threshold", 1)[0];

  degree = static_cast<int>(state.count("degree", 0, 2));
  outliers = above(scores, predictor->cutoff());
  patches = stored_patches(state, scores.size());
  categories = state.format >= 4 ? state.array("categories", bandwidth.size())
                                 : std::vector<double>(bandwidth.size());
  describe_columns();
  if (state.format < 4) return;
  valid = load_bound(state, "valid");
  tolerance = state.scalar("tolerance");
  stuck = state.array("stuck"), steps = state.array("steps");
}

State RobustModel::save() const {
  State state{{{"bandwidth", bandwidth},
               {"lipschitz", lipschitz},
               {"periods", periods},
               {"categories", categories},
               {"threshold", std::vector<double>(threshold < HUGE_VAL ? 1 : 0, threshold)},
               {"tolerance", {tolerance}},
               {"stuck", stuck},
               {"steps", steps},
               {"degree", {static_cast<double>(degree)}}}};
  for (std::size_t k = 0; k < categories.size(); ++k) {
    if (categories[k] != 0) state.arrays["bandwidth"][k] = state.arrays["lipschitz"][k] = 1;
  }
  std::vector<double>& pairs = state.arrays["patches"];
  for (std::size_t row = 0; row < patches.size(); ++row) {
    if (patches[row] < 0) continue;
    pairs.insert(pairs.end(), {static_cast<double>(row), static_cast<double>(patches[row])});
  }
  store_singles(state, "scores", scores);
  save_bound(valid, state, "valid");
  predictor->save(state);
  return state;
}

// The fit saw neither the rows of weight zero nor the labels that the guard moved, so they are
// scored like new ones. The latter stay flagged.
void RobustModel::score_unseen(const Samples& samples, const std::vector<Trimmed>& cut,
                               Workers& workers) {
  const VectorView weights = samples.sample_weight;
  const auto is_cut = [&](std::size_t row) {
    return row < cut.size() && cut[row] == Trimmed::moved;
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
          .as_judge()
          .scores({X.data(), y.size(), samples.X.cols}, y.data(), workers);
  for (std::size_t i = 0; i < rows.size(); ++i)
    scores[rows[i]] = std::max(found[i], is_cut(rows[i]) ? scores[rows[i]] : 0);
}

}  // namespace steadfit::detail
