// How much a local fit varies along each feature.
#pragma once

#include "robust/fit.hpp"

namespace steadfit::detail {

/// Gives the fit its `variations` and, if it allows NaN, its `fills`. Every column of `samples`
/// varies.
void measure_variations(const Samples& samples, RobustFit& fit, Workers& workers);

}  // namespace steadfit::detail
