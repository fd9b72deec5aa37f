#include "robust/auto_values.hpp"

#include "robust/fit.hpp"

namespace steadfit::detail {

namespace {

// Below 1, or on tied x the window would just reach the next site.
constexpr double kSparseShare = 0.85;

}  // namespace

// The rows that the self-tuning fit trusts say how noisy and how steep the curve is, and
// cross-validation on them gives the bandwidth.
AutoValues choose_values(const Samples& samples, Workers& workers, Projected projected) {
  check_robust_features(samples.X.cols, "an \"auto\" value");
  const RobustOptions options;
  RobustFit fit(samples, options, workers);
  const Surface surface(Basis(samples.X.cols, fit.degree()), fit.finish(nullptr, workers), workers);
  const Surface::Steepness steepness = surface.steepness(workers);
  AutoValues values;
  values.threshold = fit.threshold();
  // The limits of the axes add up, and in many dimensions few slopes are at their steepest at once.
  values.lipschitz = fit.limits(samples.X.cols <= 3 ? steepness.most : steepness.mean);
  const RobustFit::Bandwidths bandwidths = fit.bandwidths_for_constants(steepness.mean, workers);
  values.bandwidth = bandwidths.typical;
  // Where rows are sparse, a window of one or two has no majority to outvote poison. Without a
  // projection to mend that, the one bandwidth must serve there too.
  for (std::size_t k = 0; projected == Projected::no && k < samples.X.cols; ++k) {
    values.bandwidth[k] = std::max(values.bandwidth[k], kSparseShare * bandwidths.sparse[k]);
  }
  return values;
}

}  // namespace steadfit::detail
