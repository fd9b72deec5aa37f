// Writes seasons into a curve's own knots.
#pragma once

#include "robust/data/line.hpp"
#include "robust/model/seasonal_curve.hpp"

namespace steadfit::detail {

/// The sum as one curve.
Curve flattened(const Decomposition& sum);

/// The curve, but with the course of `sum` in each hole between the trusted sites, shifted to meet
/// it at both rims. `reach` is the usual radius of its windows.
Knots with_holes_filled(const Curve& curve, const Decomposition& sum, const Series& trusted,
                        double reach);

}  // namespace steadfit::detail
