// The first verdict on each row of several features, before any smooth fit exists.
#pragma once

#include "robust/cells/cell_tree.hpp"
#include "robust/screen/screened.hpp"

namespace steadfit::detail {

/// The labels are standardized. Deepens the tree, and the result is in the rows' new order.
Screened screen_cells(const Rows& rows, CellTree& tree, const ScreenOptions& options,
                      Workers& workers);

}  // namespace steadfit::detail
