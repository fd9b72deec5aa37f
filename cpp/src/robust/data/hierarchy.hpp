// Nested runs of rows, whatever the number of features.
#pragma once

#include <cstdint>
#include <vector>

#include "runtime/workers.hpp"

namespace steadfit::detail {

using NodeId = std::uint32_t;

/// Runs body(id) for the first `count` nodes of a tree, each after its parent or, with `upwards`,
/// before it. A parent's number is the lower. Threads share each run of nodes that has no parent
/// in it, so a tree should be numbered level by level.
template <class ParentOf, class Body>
void sweep_tree(std::size_t count, const ParentOf& parent_of, bool upwards, std::size_t per_task,
                Workers& workers, const Body& body) {
  const auto run = [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i)
      body(static_cast<NodeId>(upwards ? begin + end - 1 - i : i));
  };
  if (count <= per_task) return run(0, count);
  std::vector<std::size_t> starts{0};
  for (NodeId id = 1; id < count; ++id) {
    if (parent_of(id) >= starts.back()) starts.push_back(id);
  }
  starts.push_back(count);
  for (std::size_t i = 1; i < starts.size(); ++i) {
    const std::size_t level = upwards ? starts.size() - i : i, first = starts[level - 1];
    workers.for_blocks(
        starts[level] - first, per_task,
        [&](std::size_t begin, std::size_t end, std::size_t) { run(first + begin, first + end); });
  }
}

struct Hierarchy {
  struct Node {
    std::uint32_t begin = 0, end = 0;  ///< its rows
    NodeId parent = 0;
  };

  std::vector<Node> nodes;     ///< a parent comes before its children
  std::vector<NodeId> leaves;  ///< in the order of their rows

  const Node& leaf(std::size_t k) const { return nodes[leaves[k]]; }

  /// A task takes some thousand rows.
  std::size_t leaves_per_task() const { return leaves.size() * 8192 / nodes[0].end + 1; }

  /// Runs body(leaf) on all threads.
  template <class Body>
  void for_leaves(Workers& workers, const Body& body) const {
    workers.for_blocks(leaves.size(), leaves_per_task(),
                       [&](std::size_t begin, std::size_t end, std::size_t) {
                         for (std::size_t i = begin; i < end; ++i) body(leaves[i]);
                       });
  }
};

}  // namespace steadfit::detail
