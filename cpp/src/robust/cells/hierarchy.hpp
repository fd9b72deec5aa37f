// Nested runs of rows, whatever the number of features.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "runtime/workers.hpp"

namespace steadfit::detail {

using NodeId = std::uint32_t;

struct Hierarchy {
  struct Node {
    std::uint32_t begin = 0, end = 0;  ///< its rows
    NodeId parent = 0;
  };

  std::vector<Node> nodes;     ///< a parent comes before its children
  std::vector<NodeId> leaves;  ///< in the order of their rows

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
