// Sorting the rows of one feature.
#pragma once

#include "robust/data/rows.hpp"

namespace steadfit::detail {

/// The rows by x, and those of equal x by label. Linear in time unless x spans many magnitudes.
Rows sorted_by_x(Rows rows, Workers& workers);

}  // namespace steadfit::detail
