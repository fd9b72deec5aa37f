// Near ties: values of a feature that differ by a hair, as after a trip through float32.
#pragma once

#include "robust/data/rows.hpp"

namespace steadfit::detail {

/// Gives one value to each tight cluster along an axis, unless chance explains the clusters or the
/// labels show structure along them, as in bursts of samples. The ends of the axis stay in place.
/// NaN is left alone.
void merge_near_ties(Buffer<double>& x, const Buffer<double>& y, Bound ends, Workers& workers);

}  // namespace steadfit::detail
