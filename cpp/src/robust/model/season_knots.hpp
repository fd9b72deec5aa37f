// Writes seasons into a curve's own knots.
#pragma once

#include "robust/cells/line.hpp"
#include "robust/model/seasonal_curve.hpp"

namespace steadfit::detail {

/// The sum as one curve.
Curve flattened(const Decomposition& sum);

/// The curve, but with the course of `sum` in each hole between the trusted sites, shifted to meet
/// it at both rims. `reach` is the usual radius of its windows.
Curve with_holes_filled(const Curve& curve, const Decomposition& sum, const Series& trusted,
                        double reach);

/// The curve of labels whose seasons it smooths away, so that those count as noise.
Curve with_more_noise(const Curve& curve, double variance);

}  // namespace steadfit::detail
