// The baseline: a robust line or plane that is taken out of the labels, since a row is screened
// against its neighbours' level, and a steep slope would pass for their noise.
#pragma once

#include <vector>

#include "robust/cells/hierarchy.hpp"
#include "robust/cells/rows.hpp"

namespace steadfit::detail {

/// How many neighbourhoods take_out_baseline wants.
inline std::size_t baseline_groups(std::size_t axes) { return 24 + 4 * axes; }

/// Each of `groups` is a run of neighbouring rows. If a slope explains most of the differences
/// within them, this takes it out of the labels, which are standardized, and keeps them as
/// `rows.given`. Returns the factor by which their working unit shrank.
double take_out_baseline(Rows& rows, const std::vector<Hierarchy::Node>& groups, Workers& workers);

}  // namespace steadfit::detail
