// The trusted labels of each cell, less a trend that leaves the cliffs as they are.
#pragma once

#include <vector>

#include "robust/screen/cell_screen.hpp"
#include "robust/screen/steep.hpp"

namespace steadfit::detail {

struct Relief {
  Buffer<double> heights;     ///< per row
  std::vector<Level> levels;  ///< per cell: their median; of weight 0 if there are none
  std::vector<int> sides;     ///< per cell: of the bulk of the labels
  double steep_step = 0;      ///< the usual step before the undulation was taken out, if it was
};

/// The trend is one polynomial through the bulk of the labels, and what undulation that leaves.
Relief find_relief(const CellScreen& screen);

}  // namespace steadfit::detail
