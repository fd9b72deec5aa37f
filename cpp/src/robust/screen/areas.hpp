// Groups the cells of several features into areas that only cliffs separate.
#pragma once

#include <cstdint>
#include <vector>

#include "robust/screen/follow_cells.hpp"
#include "robust/screen/patches.hpp"

namespace steadfit::detail {

/// The trusted labels of each cell, less a trend that leaves the cliffs as they are.
struct Relief {
  Buffer<double> heights;           ///< per row
  std::vector<Level> levels;        ///< per cell: their median; of weight 0 if there are none
  std::vector<int> sides;           ///< per cell: of the bulk of the labels
  std::vector<double> labels = {};  ///< per cell: the mean of those that are trusted
  double steep_step = 0;  ///< the usual step before the undulation was taken out, if it was
};

/// For each cell, the number of its area, from 0 in the order of the cells; a cell of no weight is
/// an area of its own. Neighbours merge from the lowest step up, on the evidence of their whole
/// border, so one leak does not open it.
std::vector<std::uint32_t> find_areas(const Rows& rows, const CellTree& tree,
                                      const FollowedCells& followed, const Relief& relief,
                                      Workers& workers);

}  // namespace steadfit::detail
