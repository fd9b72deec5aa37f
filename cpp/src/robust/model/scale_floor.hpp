// The least scale by which a label is judged, from place to place.
#pragma once

#include <functional>
#include <vector>

#include "robust/cells/hierarchy.hpp"
#include "runtime/state.hpp"

namespace steadfit::detail {

/// A step function on a k-d tree. It is 0 wherever the noise alone is the scale.
class ScaleFloor {
 public:
  /// A point goes to a node's second child if it lies above `at`, in the user's units.
  struct Split {
    std::size_t axis;
    double at;
  };

  ScaleFloor() = default;
  /// `floors` has a value for each leaf, by its number among the nodes, in working units.
  /// split_before(id) parts the node `id` from its sibling `id - 1`.
  ScaleFloor(const Hierarchy& tree, const std::vector<double>& floors,
             const std::function<Split(NodeId)>& split_before);
  ScaleFloor(const State& state, std::size_t axes);
  void save(State& state) const;

  /// For points of which it has so far seen only these axes.
  void widen(const std::vector<std::size_t>& axes);

  double at(const double* point) const;

 private:
  static constexpr double kLeaf = -1;

  void link();

  /// The nodes in preorder: a split's axis and place, or kLeaf and a floor.
  std::vector<double> axis_{kLeaf}, value_{0};
  std::vector<std::uint32_t> second_;  ///< each split's second child; its first follows it
};

}  // namespace steadfit::detail
