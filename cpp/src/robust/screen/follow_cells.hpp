// Follows the labels of several features with a band in each small cell, and drops the rows far
// from it.
#pragma once

#include <vector>

#include "robust/cells/cell_graph.hpp"
#include "robust/screen/band.hpp"
#include "robust/screen/label_gap.hpp"

namespace steadfit::detail {

struct FollowedCells {
  Followed rows;
  CellGraph graph;
  std::vector<Band> bands;  ///< one per cell of the graph
};

/// The usual cells of the screening, which are also those of the noise estimate.
Cut usual_cut(const CellTree& tree);

/// Cells are smaller where the labels change fast, and larger where scattered poison must be
/// outvoted. Deepens the tree to hold them.
FollowedCells follow_cells(const Rows& rows, CellTree& tree, Bulk bulk, Workers& workers);

/// Sets the resolution of `followed`, and where it applies, from the rows that it trusts.
void find_resolution(const Rows& rows, const CellTree& tree, FollowedCells& followed,
                     Workers& workers);

inline Labels labels_of(const Rows& rows, const CellTree::Node& cell) {
  return {&rows.y[cell.begin], rows.weights_from(cell.begin), cell.size()};
}

}  // namespace steadfit::detail
