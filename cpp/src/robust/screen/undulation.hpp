// The hills and valleys of a surface without its cliffs, from the steps between its cells.
#pragma once

#include <optional>
#include <vector>

#include "robust/cells/cell_graph.hpp"
#include "robust/screen/steep.hpp"

namespace steadfit::detail {

struct Undulation {
  std::vector<double> heights;  ///< at each cell's centre
  std::vector<double> slopes;   ///< per cell and axis
  double usual_step = 0;        ///< between the levels that were given
};

/// A slope changes little from cell to cell, so a step that stands out from those around it takes
/// no part. Levels of weight 0 are unknown. Empty unless it explains most of the steps' size.
std::optional<Undulation> find_undulation(const CellTree& tree, const CellGraph& graph,
                                          const std::vector<Level>& levels, Workers& workers);

}  // namespace steadfit::detail
