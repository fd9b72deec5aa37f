// The self-tuning fit, from samples to a shape, a noise model and a verdict on each row.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "local/options.hpp"
#include "robust/guard/corridor.hpp"
#include "robust/model/predictor.hpp"
#include "robust/smooth/irls.hpp"

namespace steadfit::detail {

/// `user` names what needs the self-tuning fit, for the error.
void check_robust_features(std::size_t features, const char* user);

/// Throws std::invalid_argument on a bad option. The result has one value per axis or none. Those
/// of one feature are allowed if only one of the axes is `varying`.
RobustOptions checked_robust_options(RobustOptions options, std::size_t axes,
                                     std::size_t varying = kMaxFeatures);

/// Whatever is per axis is of the columns that vary.
struct RobustFit : Chart, Reweighed {
  std::vector<std::vector<std::uint32_t>> patches = {};  ///< each one's input rows
  std::vector<Trimmed> cut = {};                         ///< as in Guarded
  Bound confined = {};                                   ///< as in Guarded
  SlopeRule slope_rule = {};
  double weight_unit = 1;               ///< the user's weight of one observation
  std::vector<std::size_t> stuck = {};  ///< as in a Screening

  /// The range, but within what the guard confines the fit to.
  void take_range(Bound of_labels) {
    range = {clip(of_labels.low, confined), clip(of_labels.high, confined)};
  }
  Predictor predictor(Extrapolate extrapolate, Bound bound = {}) const {
    return {*this, fitted.shape, noise, extrapolate, bound};
  }

  /// These three are in the user's units, positive and finite. The last two are for every column of
  /// X.
  double threshold() const;
  std::vector<double> bandwidths() const;
  std::vector<double> limits(const std::vector<double>& slopes) const;
};

/// For an estimator of local constants with one bandwidth. They have no slope to take a baseline
/// back into, and the fit describes their best window.
struct ForConstants {
  std::vector<double> units;  ///< of the axes that vary, as for load_rows
};

/// The samples are checked, and the options hold one value per axis or none.
RobustFit fit_robustly(const Samples& samples, const RobustOptions& options, Workers& workers,
                       const std::optional<ForConstants>& constants = {});

/// By windows, for samples whose every column varies, and without the range.
RobustFit fit_locally(const Samples& samples, const RobustOptions& options, Workers& workers,
                      const std::optional<ForConstants>& constants = {});

/// The entry and the exit around any fit of the columns that vary.
RobustFit finished_fit(
    const Samples& samples, const RobustOptions& options, Workers& workers,
    const std::function<RobustFit(const Samples&, const RobustOptions&)>& fitter);

/// What both `bound` and `valid` allow.
Bound allowed_values(const RobustOptions& options);

/// The share of the rows' weight that max_poison stands for; 0 if that is less than any row's.
double poisoned_share(const RobustOptions& options, const Rows& rows);
/// In observations.
std::optional<double> working_max_patch(const RobustOptions& options, const Rows& rows);
std::optional<double> working_threshold(const RobustOptions& options, const Rows& rows);

/// A model that holds nothing per row. The options are checked.
RobustRegressor rowless_regressor(RobustFit fit, const RobustOptions& options);

}  // namespace steadfit::detail
