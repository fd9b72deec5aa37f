// Radius and k-nearest search in any dimension.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neighbors/columns.hpp"
#include "runtime/workers.hpp"
#include "steadfit/common.hpp"

namespace steadfit::detail {

struct Neighbor {
  double squared_distance;
  std::uint32_t row;  ///< in the matrix that the tree was built from
};

/// What a k-nearest search does with the rows as far away as the k-th.
enum class Ties {
  cut,   ///< returns exactly k rows; which of the tied ones depends on the rows' order
  keep,  ///< returns them all, whatever the rows' order; costs as much as there are of them
};

/// Squared distances within this relative difference count as equal, so that rounding does not
/// decide which rows of a lattice are neighbours.
constexpr double kDistanceTolerance = 1e-12;

/// Holds a copy of the points. Searches are const and may run on any thread.
class KdTree {
 public:
  /// Only a leaf of identical points is larger.
  static constexpr std::size_t kLeafSize = 32;

  struct Node {
    Run run;
    std::uint32_t child;  ///< the first of two adjacent children, or 0 in a leaf
  };

  /// `points` are finite, and at least one. Distance is Euclidean after dividing each axis by its
  /// `unit`, which is positive; an empty `unit` means all ones. The tree does not depend on the
  /// number of threads.
  KdTree(MatrixView points, const std::vector<double>& unit, Workers& workers);

  std::size_t size() const { return rows_.size(); }
  std::size_t dimension() const { return scale_.size(); }

  /// Replaces `found` with the min(k, size()) nearest rows, nearest first. Reusing `found` avoids
  /// all allocation. `scale` overrides scale() for this search.
  void nearest(const double* query, std::size_t k, Ties ties, std::vector<Neighbor>& found,
               const double* scale = nullptr) const;

  /// Replaces `found` with the rows in the closed ball, in tree order.
  void within(const double* query, double squared_radius, std::vector<Neighbor>& found) const;

  /// Calls visit(run), in tree order, on runs that together hold every point of the region.
  template <class Visit>
  void for_runs(const Region& region, const Visit& visit) const;

  /// The reciprocal of each axis's unit.
  const std::vector<double>& scale() const { return scale_; }
  /// The points in tree order, a column per axis.
  const Columns& points() const { return points_; }
  /// The original row at each position. Queries made in this order share cache lines.
  const std::vector<std::uint32_t>& rows() const { return rows_; }
  /// The root comes first.
  const std::vector<Node>& nodes() const { return nodes_; }
  /// The corners of the smallest box around a node's points.
  const double* low(std::size_t node) const { return &boxes_[2 * node * dimension()]; }
  const double* high(std::size_t node) const { return low(node) + dimension(); }

 private:
  class Builder;
  class Nearest;

  /// Scanning this many points is cheaper than looking into their node. The more axes, the less a
  /// box rules out.
  std::size_t scan_size() const { return std::min<std::size_t>(32 * dimension(), 512); }

  /// The squared distance from the region's box to the nearest point of a node's box or, with the
  /// node's corners swapped, to its farthest point.
  double squared_reach(const Region& region, const double* lows, const double* highs) const {
    double total = 0;
    for (std::size_t axis = 0; axis < dimension(); ++axis) {
      // Written with no comparison to zero, which compilers would turn into a branch.
      const double above = std::max(lows[axis], region.high[axis]) - region.high[axis];
      const double below = std::max(highs[axis], region.low[axis]) - highs[axis];
      const double gap = std::max(above, below) * region.scale[axis];
      total += gap * gap;
    }
    return total;
  }

  /// A child holds at most 3/4 of its parent, and rows are indexed with 32 bits.
  static constexpr std::size_t kMaxDepth = 80;

  std::vector<double> scale_;
  Columns points_;
  std::vector<std::uint32_t> rows_;
  std::vector<Node> nodes_;
  std::vector<double> boxes_;
};

template <class Visit>
void KdTree::for_runs(const Region& region, const Visit& visit) const {
  const double limit = region.squared_radius * (1 + kDistanceTolerance);
  std::array<std::uint32_t, kMaxDepth> pending;
  std::size_t count = squared_reach(region, low(0), high(0)) <= limit ? 1 : 0;
  pending[0] = 0;
  while (count > 0) {
    const std::uint32_t index = pending[--count];
    const Node& node = nodes_[index];
    if (node.child == 0 || node.run.end - node.run.begin <= scan_size() ||
        squared_reach(region, high(index), low(index)) <= limit) {
      visit(node.run);
      continue;
    }
    for (const std::uint32_t child : {node.child + 1, node.child}) {
      pending[count] = child;
      count += squared_reach(region, low(child), high(child)) <= limit ? 1 : 0;
    }
  }
}

}  // namespace steadfit::detail
