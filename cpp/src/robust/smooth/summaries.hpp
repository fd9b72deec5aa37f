// The moments of every cell: all that a local fit reads of the rows.
#pragma once

#include <vector>

#include "robust/cells/cell_tree.hpp"
#include "robust/smooth/basis.hpp"

namespace steadfit::detail {

class Summaries {
 public:
  Summaries(const Rows& rows, const CellTree& tree, int degree);

  /// One pass over the rows, with their fit weights. Call it after the weights or the tree change.
  void update(Workers& workers);

  const Basis& basis() const { return basis_; }
  const CellTree& tree() const { return tree_; }
  /// About the node's centre.
  const double* moments(NodeId id) const { return &moments_[id * basis_.moments()]; }
  /// The sum of the node's fit weights.
  double mass(NodeId id) const { return mass_[id]; }
  /// The standard deviation of its labels under those weights.
  double label_spread(NodeId id) const;
  RowRun run(NodeId id) const {
    return {columns_.data(), rows_.y.data(), rows_.weights_from(0),
            tree_[id].begin, tree_[id].end,  tree_.centre(id)};
  }

 private:
  const Rows& rows_;
  const CellTree& tree_;
  Basis basis_;
  std::vector<const double*> columns_;
  Buffer<double> moments_;
  std::vector<double> mass_;
};

}  // namespace steadfit::detail
