// A k-d partition of space, which takes each point to its leaf.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "robust/data/hierarchy.hpp"
#include "runtime/box.hpp"
#include "runtime/buffer.hpp"
#include "runtime/columns.hpp"
#include "runtime/state.hpp"

namespace steadfit::detail {

class Router {
 public:
  /// The nodes come in preorder: the axis that each splits, or -1 for a leaf, and where it splits.
  /// Throws std::invalid_argument, naming the array, if they are no tree.
  Router(const std::vector<double>& split_axis, const std::vector<double>& split_at,
         std::size_t axes, const std::string& name);
  /// One leaf.
  Router() : Router({-1}, {0}, 0, "") {}

  /// A point goes to a node's second child if it lies above `at`.
  struct Split {
    std::size_t axis;
    double at;
  };
  /// With the same leaves. split_after(id) parts a first child from its sibling.
  static Router of(const Hierarchy& tree, std::size_t axes,
                   const std::function<Split(NodeId)>& split_after);

  /// As `prefix` + "axis" and `prefix` + "at".
  void save(State& state, const std::string& prefix) const;
  static Router load(const State& state, const std::string& prefix, std::size_t axes) {
    return {load_column(state, prefix + "axis"), state.array(prefix + "at"), axes, prefix + "axis"};
  }

  std::size_t leaves() const { return (nodes_.size() + 1) / 2; }
  /// Leaves are numbered in preorder.
  Buffer<std::uint32_t> leaves_of(MatrixView points) const;

  /// Calls visit(leaf) for each leaf that the open box meets.
  void for_leaves_in(const Box& box, const std::function<void(std::uint32_t)>& visit) const;
  /// Calls visit(box) for each leaf in turn. The outer ones are unbounded.
  void for_boxes(std::size_t axes, const std::function<void(const Box&)>& visit) const;

  /// For points of which it has so far seen only these columns.
  void widen(const std::vector<std::size_t>& columns) {
    for (Node& node : nodes_) node.axis = static_cast<std::uint32_t>(columns[node.axis]);
  }

 private:
  /// A leaf leads to itself.
  struct Node {
    double at;
    std::uint32_t axis, leaf;
    std::array<std::uint32_t, 2> next;

    bool is_leaf() const { return next[0] == next[1]; }
  };

  std::vector<Node> nodes_;
};

}  // namespace steadfit::detail
