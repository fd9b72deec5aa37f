// Joins the fitted stretches of a series into one curve, across holes, breaks and dropped ends.
#pragma once

#include <vector>

#include "robust/smooth/line_bandwidths.hpp"

namespace steadfit::detail {

/// The knots of one unbroken stretch.
struct FittedStretch {
  Stretch sites;
  Buffer<LineKnot> knots;
  double ends_at;  ///< the x of the break after it, or of the box's end
};

struct BridgedCurve {
  Curve curve;
  /// At each knot, under unit noise: the variance of the fit, and its whole squared error.
  Buffer<float> variance, doubt;
};

struct BridgeOptions {
  double starts_at;  ///< the start of the box
  bool unit_bandwidth = false;
  double persistence = 1;   ///< as for LineBandwidths
  double season_error = 0;  ///< the variance of what was taken out of the labels, under unit noise
};

BridgedCurve bridge(const Series& series, const std::vector<FittedStretch>& stretches,
                    BridgeOptions options, Workers& workers);

}  // namespace steadfit::detail
