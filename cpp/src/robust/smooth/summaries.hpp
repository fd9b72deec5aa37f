// The moments of every cell: all that a local fit reads of the rows.
#pragma once

#include <vector>

#include "robust/data/cell_tree.hpp"
#include "robust/statistics/basis.hpp"

namespace steadfit::detail {

/// Of the tree as it is now, which must outlive this and not be deepened meanwhile.
class Summaries {
 public:
  /// One pass over the rows. `weights` has a value per row, and the summaries go down to `cut`.
  Summaries(const Rows& rows, const CellTree& tree, const Basis& basis, const double* weights,
            Cut cut, Workers& workers);
  /// From the moments of `leaves`, which are all that the tree has, `stride` values apart.
  Summaries(const CellTree& tree, const Basis& basis, const std::vector<NodeId>& leaves,
            const double* moments, std::size_t stride, Workers& workers);
  /// The same rows, with the weight in each of `leaves`, which are a partition, over the variance
  /// of its noise.
  Summaries(const Summaries& other, const std::vector<NodeId>& leaves,
            const std::vector<double>& noise, Workers& workers);

  const Basis& basis() const { return basis_; }
  const CellTree& tree() const { return tree_; }
  Cut cut() const { return cut_; }
  /// About the node's centre.
  const double* moments(NodeId id) const { return &moments_[id * basis_.moments()]; }
  /// The sum of the node's weights.
  double mass(NodeId id) const { return mass_[id]; }

 private:
  void add_up(const std::vector<NodeId>& leaves, Workers& workers);

  const CellTree& tree_;
  const Basis& basis_;
  Cut cut_;
  Buffer<double> moments_;
  std::vector<double> mass_;
};

/// Hands the rows of a cell to the kernels.
class RowRuns {
 public:
  RowRuns(const Rows& rows, const CellTree& tree) : rows_(rows), tree_(tree) {
    for (const Buffer<double>& column : rows.x) columns_.push_back(column.data());
  }
  RowRun operator()(NodeId id) const {
    return {columns_.data(), rows_.y.data(), rows_.weights_from(0),
            tree_[id].begin, tree_[id].end,  tree_.centre(id)};
  }

 private:
  const Rows& rows_;
  const CellTree& tree_;
  std::vector<const double*> columns_;
};

}  // namespace steadfit::detail
