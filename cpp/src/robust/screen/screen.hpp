// The first verdict on each row, before any smooth fit exists.
#pragma once

#include <vector>

#include "robust/cells/cell_tree.hpp"

namespace steadfit::detail {

/// Runs the pilot, removes patches, fills the rows' verdicts and fit weights,
/// and standardizes the labels by the trusted ones. `lipschitz` is the user's limit per axis in
/// working units, or empty. Returns the least noise that the labels' resolution allows.
double screen_rows(Rows& rows, CellTree& tree, const std::vector<double>& lipschitz,
                   Workers& workers);

}  // namespace steadfit::detail
