// The baseline: a robust line or plane that is taken out of the labels, since a row is screened
// against its neighbours' level, and a steep slope would pass for their noise.
#pragma once

#include "robust/data/layout.hpp"

namespace steadfit::detail {

/// If a slope explains most of the differences between neighbours, this takes it out of the labels,
/// which are standardized, and keeps them as `rows.given`. Returns the factor by which their
/// working unit shrank.
double take_out_baseline(Layout& layout, Workers& workers);

}  // namespace steadfit::detail
