// Joins the fitted stretches of a series into one curve, across holes, breaks and dropped ends.
#pragma once

#include <vector>

#include "robust/model/curve.hpp"
#include "robust/tune/line_ladder.hpp"

namespace steadfit::detail {

/// The knots of one unbroken stretch.
struct FittedStretch {
  Stretch sites;
  Buffer<LineKnot> knots;
  double ends_at;  ///< the x of the break after it, or of the box's end
};

struct BridgedCurve {
  Curve curve;
  Buffer<double> variance;  ///< at each knot, under unit noise
};

struct BridgeOptions {
  double starts_at;    ///< the start of the box
  double persistence;  ///< as for LineLadder
  bool unit_bandwidth;
};

/// `loudness` is the noise's variance times the precision at each place of the series, or empty
/// if that is 1.
BridgedCurve bridge(const Series& series, const std::vector<FittedStretch>& stretches,
                    BridgeOptions options, const Buffer<double>& loudness, Workers& workers);

}  // namespace steadfit::detail
