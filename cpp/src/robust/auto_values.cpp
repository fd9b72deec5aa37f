#include "robust/auto_values.hpp"

#include "robust/fit.hpp"
#include "robust/predictor.hpp"

namespace steadfit::detail {

// The rows that the self-tuning fit trusts say how noisy and how steep the curve is, and
// cross-validation on them gives the bandwidth.
AutoValues choose_values(const Samples& samples, Workers& workers) {
  check_robust_features(samples.X.cols, "an \"auto\" value");
  const RobustOptions options;
  RobustFit fit(samples, options, workers);
  const Surface surface(Basis(samples.X.cols, fit.degree()), fit.finish(nullptr, workers), workers);
  return {fit.frame().lengths(fit.radius_for_constants(workers)), fit.threshold(),
          steepest_slopes(surface, fit.frame(), fit.labels())};
}

}  // namespace steadfit::detail
