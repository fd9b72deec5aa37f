// The self-tuning fit, from samples to a shape and a verdict on each row.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "local/options.hpp"
#include "robust/model/predictor.hpp"
#include "robust/model/scale_floor.hpp"
#include "robust/model/shape.hpp"
#include "robust/model/slope_rule.hpp"
#include "robust/screen/screened.hpp"
#include "robust/tune/review.hpp"
#include "robust/tune/smoothing.hpp"
#include "steadfit/robust.hpp"

namespace steadfit::detail {

/// `user` names what needs the self-tuning fit, for the error.
void check_robust_features(std::size_t features, const char* user);

/// What a fit is wanted for.
enum class Purpose {
  model,
  kernel_estimator,  ///< the values of a local-constant estimator with one bandwidth
  pilot,             ///< the rules by which to fit the data that these rows are a sample of
};

/// What a pilot fit hands on, in its working units.
struct PilotFindings {
  std::vector<RowRule> rules;  ///< per input row
  double fades_at = 1;         ///< as for kept_share
  bool precisions = false;     ///< as in a Review
  double narrowest = 1;        ///< the share of the rows in the narrowest window
  std::vector<double> breaks;  ///< of one feature
};

/// Whatever is per axis is of the columns that vary.
struct RobustFit : Chart {
  std::unique_ptr<const Shape> shape;
  Steepness steepness;  ///< before any Lipschitz limit
  SlopeRule slope_rule;
  std::vector<double> limit;  ///< that the shape obeys, per axis in working units; or empty
  int degree = 0;
  double noise = 0;  ///< at the median row, in working units
  ScaleFloor floor;

  std::vector<double> periods;    ///< shortest first, in the user's units
  std::vector<double> bandwidth;  ///< per axis at the median row, in the user's units

  std::vector<double> scores;                       ///< per input row; 0 for one without weight
  double cutoff = 0;                                ///< the score above which a row is left out
  std::vector<std::vector<std::uint32_t>> patches;  ///< each one's input rows
  std::vector<Trimmed> cut;                         ///< as in Guarded
  Bound confined;                                   ///< as in Guarded
  double weight_unit = 1;                           ///< the user's weight of one observation
  PilotFindings pilot;                              ///< for that purpose only

  /// These fill in the shape and its description, once there are a frame and a slope rule.
  void take_curve(const Series& series, Smoothed& fit, Workers& workers);
  void describe_spans(const Series& series, const Smoothed& fit);
  void take_tiles(TiledFit tiles, Workers& workers);
  /// The range, but within what the guard confines the fit to.
  void take_range(Bound of_labels) {
    range = {clip(of_labels.low, confined), clip(of_labels.high, confined)};
  }

  /// The automatic Huber threshold at the median noise, in the user's units.
  double threshold() const;
  /// For every column of X.
  std::vector<double> bandwidths() const {
    return columns.spread(bandwidth, std::vector<double>(columns.all, 1));
  }
  /// Working slopes as Lipschitz limits for every column, in the user's units; positive and finite.
  std::vector<double> limits(const std::vector<double>& slopes) const;
  /// The limits that the shape obeys, or else the steepest slopes.
  std::vector<double> limits() const { return limits(limit.empty() ? steepness.most : limit); }
};

/// The samples are checked, and the options hold one value per axis or none.
RobustFit fit_robustly(const Samples& samples, const RobustOptions& options, Purpose purpose,
                       Workers& workers);

/// Throws std::invalid_argument on a bad option. The result has one value per axis or none.
/// Those of one feature are allowed if only one of the axes is `varying`.
RobustOptions checked_robust_options(RobustOptions options, std::size_t axes,
                                     std::size_t varying = kMaxFeatures);

/// A model that holds nothing per row. The options are checked.
RobustRegressor rowless_regressor(RobustFit fit, const RobustOptions& options);

/// The options as the stages take them, for rows in their final units.
struct WorkingOptions {
  ScreenOptions screen;
  SmoothingOptions smoothing;
  std::optional<double> threshold;

  WorkingOptions(const RobustOptions& options, const Rows& rows, const Guarded& guarded);
};

/// Local constants have no slope to take a baseline back into.
bool wants_baseline(const RobustOptions& options, Purpose purpose);

/// The share of the rows' weight that max_poison stands for; 0 if that is less than any row's.
double guarded_share(const RobustOptions& options, const Rows& rows);

/// For a long table of many features, few of which are curved; else empty.
std::optional<RobustFit> fit_wide(const Samples& samples, const RobustOptions& options,
                                  Workers& workers);

RobustFit fit_line(Rows rows, std::size_t inputs, const RobustOptions& options, Purpose purpose,
                   Workers& workers);
RobustFit fit_cells(Rows rows, std::size_t inputs, const RobustOptions& options, Purpose purpose,
                    Workers& workers);

}  // namespace steadfit::detail
