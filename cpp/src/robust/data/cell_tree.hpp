// A k-d partition of the rows into nested cells, deepened on demand.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "robust/data/hierarchy.hpp"
#include "robust/data/rows.hpp"

namespace steadfit::detail {

/// Names a partition: its cells are the largest nodes within either limit.
struct Cut {
  double weight = 0;
  double radius = 0;
};

/// A node splits at the mean of its widest axis, so the tree depends neither on the rows' order
/// nor on whether a row is repeated or weighted, and rows of equal x stay together.
class CellTree {
 public:
  struct Node {
    std::uint32_t begin = 0, end = 0;  ///< its rows
    NodeId parent = 0;
    NodeId child = 0;  ///< the first of two adjacent children, or 0 in a leaf
    std::uint32_t axis = 0;
    double weight = 0;
    double radius = 0;  ///< root mean square distance from the centre; 0 if it cannot split

    std::size_t size() const { return end - begin; }
  };

  /// Reorders `rows`, now and in each refine().
  CellTree(Rows& rows, Workers& workers);

  /// Splits leaves until the tree holds `cut`.
  void refine(Cut cut, Workers& workers);

  bool holds(Cut cut) const;

  /// Splits each of these nodes, whose radius is positive, if it is still a leaf.
  void split(std::vector<NodeId> open, Workers& workers);

  /// About the most cells that a cut should have: it bounds the memory of their moments and, above
  /// three dimensions, where a window's search visits most cells, the time.
  double most_cells() const;

  /// The cells of the pilot fit and of the noise model. Both they and their number grow with the
  /// rows, and each has enough for a majority.
  Cut usual_cut() const {
    const double total = nodes_[0].weight;
    return {kOffTies * std::max({12.5, std::pow(total, 0.35), total / most_cells()})};
  }

  /// Divides every weight, the rows' too.
  void divide_weights(double divisor);

  /// Lets the tree stand for the data that its rows are a sample of: each of `leaves`, which are
  /// all that it has, takes its entry in `weights`, and the root takes `box`. Do not deepen it
  /// then.
  void stand_for(const std::vector<NodeId>& leaves, const std::vector<double>& weights,
                 const Box& box);

  /// Midway across the gap between a node's children.
  double split_of(NodeId id) const {
    const Node& node = nodes_[id];
    const double below = high(node.child)[node.axis];
    return below + (low(node.child + 1)[node.axis] - below) / 2;
  }

  bool is_cell(NodeId id, Cut cut) const {
    const Node& node = nodes_[id];
    return node.child == 0 || node.weight <= cut.weight || node.radius <= cut.radius;
  }
  /// The cells below `root`, in the order of their rows.
  std::vector<NodeId> cells(Cut cut, NodeId root = 0) const;

  /// Runs body(index in cells, worker), in tasks of a few thousand rows.
  template <class Body>
  void for_cells(const std::vector<NodeId>& cells, Workers& workers, const Body& body) const {
    std::size_t rows = 1;
    for (const NodeId id : cells) rows += nodes_[id].size();
    const std::size_t block = cells.size() * kTaskRows / (axes() * rows) + 1;
    workers.for_blocks(cells.size(), block,
                       [&](std::size_t begin, std::size_t end, std::size_t worker) {
                         for (std::size_t i = begin; i < end; ++i) body(i, worker);
                       });
  }

  /// A parent comes before its children.
  std::size_t size() const { return nodes_.size(); }
  const Node& operator[](NodeId id) const { return nodes_[id]; }
  std::size_t axes() const { return rows_.axes(); }
  const double* centre(NodeId id) const { return &geometry_[3 * axes() * id]; }
  /// The corners of the smallest box around a node's rows.
  const double* low(NodeId id) const { return centre(id) + axes(); }
  const double* high(NodeId id) const { return centre(id) + 2 * axes(); }

 private:
  static constexpr std::size_t kTaskRows = 4096;

  /// Splits each of the leaves, and then those of their descendants that exceed `cut`.
  void grow(const std::vector<NodeId>& leaves, Cut cut, Workers& workers);

  Rows& rows_;
  std::vector<Node> nodes_;
  std::vector<double> geometry_;
};

/// With the tree's own node numbers, and the cells of `cut` as leaves.
Hierarchy hierarchy_of(const CellTree& tree, Cut cut);

inline double squared_distance(const double* a, const double* b, std::size_t axes) {
  double sum = 0;
  for (std::size_t k = 0; k < axes; ++k) sum += (a[k] - b[k]) * (a[k] - b[k]);
  return sum;
}

}  // namespace steadfit::detail
