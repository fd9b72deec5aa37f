// Labels that a wide gap cuts off from the bulk, wherever their rows lie.
#pragma once

#include <cmath>

#include "robust/cells/rows.hpp"

namespace steadfit::detail {

/// Between these lie most labels. Beyond each is a gap at least as wide as their range.
struct Bulk {
  double low = -HUGE_VAL, high = HUGE_VAL;
  double range = HUGE_VAL;  ///< of the labels within, if any lie beyond

  /// -1 below, 1 above and 0 within. No row climbs from one side to another.
  int side(double label) const { return (label > high ? 1 : 0) - (label < low ? 1 : 0); }
};

/// The labels are standardized.
Bulk find_bulk(const Rows& rows, Workers& workers);

}  // namespace steadfit::detail
