// Cuts what strays too far from the coarse curve, at every scale from single rows up.
#pragma once

#include <cstdint>

#include "robust/guard/coarse_curve.hpp"

namespace steadfit::detail {

enum class Trimmed : std::uint8_t {
  no,
  cut,
  moved,  ///< cut, and its label moved in to just outside the corridor
};

struct CorridorRule {
  double poison;   ///< the share of the rows that may be cut
  double share;    ///< at each scale the width is a multiple of the deviation that these exceed
  Bound confined;  ///< labels beyond it are always cut
};

/// The honest rows set the corridor's width. The labels of each cell keep their order.
Buffer<Trimmed> cut_to_corridor(Rows& rows, const Hierarchy& tree, const CoarseCurve& curve,
                                CorridorRule rule, Workers& workers);

/// Joins siblings among `groups`, which partition the rows in order, for as long as they weigh at
/// most `heaviest` together. A group has a `node`, a `total` weight and +=.
template <class Group>
void coarsen(Buffer<Group>& groups, const Hierarchy& tree, double heaviest) {
  std::size_t size = 0;
  for (Group next : groups) {
    while (size > 0 && tree.nodes[groups[size - 1].node].parent == tree.nodes[next.node].parent &&
           groups[size - 1].total + next.total <= kOffTies * heaviest) {
      next += groups[--size];
      next.node = tree.nodes[next.node].parent;
    }
    groups[size++] = next;
  }
  groups.resize(size);
}

}  // namespace steadfit::detail
