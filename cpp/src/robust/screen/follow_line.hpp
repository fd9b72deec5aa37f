// Follows one feature's labels with a running median, and drops the rows far from it.
#pragma once

#include "robust/cells/line.hpp"
#include "robust/screen/label_gap.hpp"
#include "robust/screen/scatter.hpp"

namespace steadfit::detail {

/// The window is five rows, and widens only where scattered poison must be outvoted. So it follows
/// peaks, steps and patches alike.
Followed follow_line(const Line& line, Bulk bulk, Workers& workers);

}  // namespace steadfit::detail
