// Groups the pilot's cells into regions that only cliffs separate.
#pragma once

#include <cstdint>
#include <numeric>
#include <vector>

#include "robust/screen/pilot.hpp"

namespace steadfit::detail {

/// A region with more of the weight than this is a real step. The paper's largest patch has 0.25.
constexpr double kLargestPatch = 0.28;

/// Disjoint sets of cells, each named by one of its members.
class CellSets {
 public:
  explicit CellSets(std::size_t cells) : parent_(cells) {
    std::iota(parent_.begin(), parent_.end(), 0U);
    next_ = parent_;
  }

  std::uint32_t find(std::uint32_t cell) {
    while (parent_[cell] != cell) cell = parent_[cell] = parent_[parent_[cell]];
    return cell;
  }
  /// The union keeps the name of the set of `into`.
  void join(std::uint32_t cell, std::uint32_t into) {
    if (find(cell) == find(into)) return;
    std::swap(next_[cell], next_[into]);
    parent_[find(cell)] = find(into);
  }
  /// The members of a set form a ring.
  std::uint32_t next(std::uint32_t cell) const { return next_[cell]; }

 private:
  std::vector<std::uint32_t> parent_, next_;
};

/// For each cell, the name of its region. Cells marked in `excluded` stay alone.
std::vector<std::uint32_t> find_regions(const Rows& rows, const CellTree& tree, const Pilot& pilot,
                                        const std::vector<char>& excluded, Workers& workers);

}  // namespace steadfit::detail
