#include "robust/auto_values.hpp"

#include "robust/fit.hpp"

namespace steadfit::detail {

// The rows that the self-tuning fit trusts say how noisy and how steep the curve is, and
// cross-validation on them gives the bandwidth.
AutoValues choose_values(const Samples& samples, Workers& workers) {
  check_robust_features(samples.X.cols, "an \"auto\" value");
  const RobustOptions options;
  RobustFit fit(samples, options, workers);
  const Surface surface(Basis(samples.X.cols, fit.degree()), fit.finish(nullptr, workers), workers);
  const Surface::Steepness steepness = surface.steepness(workers);
  AutoValues values;
  values.threshold = fit.threshold();
  // The limits of the axes add up, and in many dimensions few slopes are at their steepest at once.
  values.lipschitz = fit.limits(samples.X.cols <= 3 ? steepness.most : steepness.mean);
  values.bandwidth = fit.bandwidth_for_constants(steepness.mean, workers);
  return values;
}

}  // namespace steadfit::detail
