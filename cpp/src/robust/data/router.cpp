#include "robust/data/router.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace steadfit::detail {

Router::Router(const std::vector<double>& split_axis, const std::vector<double>& split_at,
               std::size_t axes, const std::string& name) {
  std::vector<std::uint32_t> open;  // the splits whose second child is yet to come
  bool whole = false;
  nodes_.reserve(split_axis.size());
  for (std::uint32_t id = 0, leaf = 0; id < split_axis.size(); ++id) {
    const double axis = split_axis[id];
    if (whole || id >= split_at.size() ||
        (axis != -1 && !(axis >= 0 && axis < static_cast<double>(axes))))
      State::damaged(name, "is no tree at index ", id);
    if (axis >= 0) {
      nodes_.push_back({split_at[id], static_cast<std::uint32_t>(axis), 0, {id + 1, 0}});
      open.push_back(id);
      continue;
    }
    nodes_.push_back({0, 0, leaf++, {id, id}});
    whole = open.empty();
    if (whole) continue;
    nodes_[open.back()].next[1] = id + 1;
    open.pop_back();
  }
  if (!whole) State::damaged(name, "ends inside a branch");
}

Router Router::of(const Hierarchy& tree, std::size_t axes,
                  const std::function<Split(NodeId)>& split_after) {
  std::vector<double> split_axis, split_at;
  for (NodeId id : tree.leaves) {
    // In preorder, a leaf follows the splits of which it is the first leaf.
    const auto first = static_cast<std::ptrdiff_t>(split_at.size());
    split_axis.push_back(-1), split_at.push_back(0);
    for (; id != 0 && tree.nodes[id].begin == tree.nodes[tree.nodes[id].parent].begin;
         id = tree.nodes[id].parent) {
      const Split split = split_after(id);
      split_axis.push_back(static_cast<double>(split.axis)), split_at.push_back(split.at);
    }
    for (auto* column : {&split_axis, &split_at})
      std::reverse(column->begin() + first, column->end());
  }
  return {split_axis, split_at, axes, ""};
}

void Router::save(State& state, const std::string& prefix) const {
  std::vector<double> axis, &at = state.arrays[prefix + "at"];
  for (const Node& node : nodes_) {
    axis.push_back(node.is_leaf() ? -1.0 : node.axis);
    at.push_back(node.at);
  }
  store_singles(state, prefix + "axis", axis);
}

// Points descend together, which hides each one's chain of loads.
Buffer<std::uint32_t> Router::leaves_of(MatrixView points) const {
  constexpr std::size_t kTogether = 16;
  Buffer<std::uint32_t> leaves(points.rows);
  for (std::size_t first = 0; first < points.rows; first += kTogether) {
    const std::size_t count = std::min(kTogether, points.rows - first);
    std::array<std::uint32_t, kTogether> at{};
    for (std::uint32_t moved = 1; moved != 0;) {
      moved = 0;
      for (std::size_t i = 0; i < count; ++i) {
        const Node& node = nodes_[at[i]];
        const std::uint32_t next = node.next[points.row(first + i)[node.axis] > node.at ? 1 : 0];
        moved |= next ^ std::exchange(at[i], next);
      }
    }
    for (std::size_t i = 0; i < count; ++i) leaves[first + i] = nodes_[at[i]].leaf;
  }
  return leaves;
}

void Router::for_leaves_in(const Box& box, const std::function<void(std::uint32_t)>& visit) const {
  for (std::vector<std::uint32_t> pending{0}; !pending.empty();) {
    const Node& node = nodes_[pending.back()];
    pending.pop_back();
    if (node.is_leaf()) {
      visit(node.leaf);
      continue;
    }
    if (box.low[node.axis] < node.at) pending.push_back(node.next[0]);
    if (box.high[node.axis] > node.at) pending.push_back(node.next[1]);
  }
}

void Router::for_boxes(std::size_t axes, const std::function<void(const Box&)>& visit) const {
  std::vector<Box> pending{{std::vector(axes, -HUGE_VAL), std::vector(axes, HUGE_VAL)}};
  for (const Node& node : nodes_) {
    if (node.is_leaf()) {
      visit(pending.back());
      pending.pop_back();
      continue;
    }
    Box first = pending.back();
    first.high[node.axis] = std::min(first.high[node.axis], node.at);
    pending.back().low[node.axis] = std::max(first.low[node.axis], node.at);
    pending.push_back(std::move(first));
  }
}

}  // namespace steadfit::detail
