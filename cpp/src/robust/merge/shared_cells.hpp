// The cells of a fit whose rows are in partitions, and their rules, from the pilot fit of a sample.
#pragma once

#include <cmath>
#include <vector>

#include "robust/cells/cell_tree.hpp"
#include "robust/fit.hpp"
#include "robust/merge/partition.hpp"

namespace steadfit::detail {

/// The tree refers to the rows, so this is neither copied nor moved.
struct SharedCells {
  /// `pilot` is the fit of `sample`, and `box` holds all the rows, in the user's units.
  SharedCells(const Samples& sample, const RobustFit& pilot, const Box& box,
              const RobustOptions& options, Workers& workers);
  SharedCells(const SharedCells&) = delete;
  SharedCells& operator=(const SharedCells&) = delete;

  Rows rows;  ///< the sample's, in a frame that spans the box, but for far rows
  CellTree tree;
  std::vector<double> breaks;  ///< of one feature
  std::vector<NodeId> leaves;  ///< the node of each cell; for one feature, from left to right
  std::vector<double> noise;   ///< in each node
  CellRules rules;
};

}  // namespace steadfit::detail
