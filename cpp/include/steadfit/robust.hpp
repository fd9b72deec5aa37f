// The self-tuning estimator: it finds the poisoned rows and fits the rest.
#pragma once

#include <memory>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "steadfit/common.hpp"
#include "steadfit/storable.hpp"

namespace steadfit {

/// What a query outside the box of the training rows gets.
enum class Extrapolate {
  nearest,   ///< the value at the nearest point of the box
  linear,    ///< that value, continued along the gradient there
  nan,       ///< NaN
  raise,     ///< std::invalid_argument
  forecast,  ///< the last level, with the seasons carried on; for one feature
};

/// What to make of noise that persists from row to row.
enum class Noise {
  independent,  ///< follow it, as that best predicts a new label
  correlated,   ///< give the trend beneath it; for one feature
};

/// What NaN in X means.
enum class Missing {
  raise,  ///< std::invalid_argument
  keep,   ///< the row lacks that feature, and is fitted, judged and predicted from the others
};

/// An empty member is chosen from the data. Vectors take one value, or one per feature.
struct RobustOptions {
  std::vector<double> bandwidth = {};
  /// Infinity trusts every row.
  std::optional<double> threshold = {};
  std::vector<double> lipschitz = {};
  std::optional<int> degree = {};
  Extrapolate extrapolate = Extrapolate::nearest;
  /// The largest patch to drop: an int counts rows, and a double is a share of them. 0 drops only
  /// scattered rows. A number also says that faults of up to that size are expected.
  std::variant<std::monostate, int, double> max_patch = {};
  /// Holds for intervals too.
  Bound bound = {};
  Noise noise = Noise::independent;
  /// Up to this many labels may be anything at all: an int counts rows by their weight, and a
  /// double is a share of them, below a half. The fit's slope is then limited, and real features of
  /// about as few rows are cut away too.
  std::variant<std::monostate, int, double> max_poison = {};
  /// The periods of one feature's seasons. An empty vector says that there are none.
  std::optional<std::vector<double>> period = {};
  Missing missing = Missing::raise;
  /// The columns whose values are codes of levels. A code that was never seen gets the average
  /// effect.
  std::vector<std::size_t> categorical_features = {};
  /// None, or one per column. For one that counts seconds, it is those from 1970-01-01 on the wall
  /// clock to its 0. Beside other columns, it then gets terms for the hour, weekday and time of
  /// year.
  std::vector<std::optional<double>> date_origins = {};
  /// The range of possible labels. One outside it is an outlier, and the fit stays inside it.
  Bound valid = {};
  /// A row this near to the fit is no outlier, unless it is invalid or in a stuck run.
  double tolerance = 0;
  /// In place of max_patch, for one feature: the length along it of the longest patch to drop.
  std::optional<double> max_patch_length = {};
  /// For one feature that counts seconds: each x at which the wall clock changes, in order, and how
  /// far it is put forward. Seasons follow that clock if it fits better.
  std::vector<std::pair<double, double>> clock_changes = {};
  /// None, or one per column: 1 if the fit never falls along it, -1 if it never rises, or 0.
  std::vector<int> monotonic_cst = {};
};

/// Per row: whether it would be distrusted, and its distance from the fit in standard deviations.
struct Judgement {
  std::vector<bool> outliers;
  std::vector<double> scores;
};

/// What an interval is meant to cover: the true curve, or a new clean label.
enum class IntervalKind { mean, label };

/// Immutable once fitted: copies are cheap, and threads may share one.
class RobustRegressor : public detail::Storable<RobustRegressor> {
 public:
  /// Fits. Throws std::invalid_argument on bad input.
  explicit RobustRegressor(const Samples& samples, const RobustOptions& options = {},
                           const Execution& execution = {});

  std::vector<double> predict(MatrixView X, const Execution& execution = {}) const;

  /// The fit without its seasons.
  std::vector<double> trend(MatrixView X, const Execution& execution = {}) const;

  /// The standard error of each prediction.
  std::vector<double> predict_std(MatrixView X, const Execution& execution = {}) const;

  /// Pointwise intervals that cover with probability `level`, in (0, 1).
  Intervals predict_interval(MatrixView X, double level = 0.95,
                             IntervalKind kind = IntervalKind::mean,
                             const Execution& execution = {}) const;

  /// Quantiles of a new clean label at `levels`, each in (0, 1); row-major, with a row per row of
  /// X. They never cross.
  std::vector<double> predict_quantile(MatrixView X, VectorView levels,
                                       const Execution& execution = {}) const;

  /// The slope of the prediction along each feature, row-major in the shape of X.
  std::vector<double> gradient(MatrixView X, const Execution& execution = {}) const;

  /// New rows, each on its own, against the fitted curve and noise. Beyond the data of one feature,
  /// it allows for how far the series may have strayed.
  Judgement judge(MatrixView X, VectorView y, const Execution& execution = {}) const;

  /// Per training row: whether the fit left it out.
  const std::vector<bool>& outliers() const;
  /// Per training row: its distance from the fit, in standard deviations of the local noise.
  const std::vector<double>& outlier_scores() const;
  /// Per training row: the number of the dropped patch that it belongs to, from 0, or -1.
  const std::vector<int>& patches() const;

  /// Each feature's share of the fit's variation over the trusted rows. Empty for several features
  /// in a model that was stored before version 0.4.
  const std::vector<double>& feature_importances() const;

  /// NaN for a category.
  const std::vector<double>& bandwidth() const;
  double threshold() const;
  const std::vector<double>& lipschitz() const;
  int degree() const;
  /// Those in use, shortest first; there may be none.
  const std::vector<double>& periods() const;

 private:
  friend struct detail::Access;
  struct Model;
  explicit RobustRegressor(std::shared_ptr<const Model> model);
  std::shared_ptr<const Model> model_;
};

}  // namespace steadfit
