// Groups the pilot's cells into regions that only cliffs separate.
#pragma once

#include <cstdint>
#include <numeric>
#include <vector>

#include "robust/pilot.hpp"

namespace steadfit::detail {

/// Disjoint sets of cells, each named by one of its members.
class CellSets {
 public:
  explicit CellSets(std::size_t cells) : parent_(cells) {
    std::iota(parent_.begin(), parent_.end(), 0U);
  }

  std::uint32_t find(std::uint32_t cell) {
    while (parent_[cell] != cell) cell = parent_[cell] = parent_[parent_[cell]];
    return cell;
  }
  /// The union keeps the name of the set of `into`.
  void join(std::uint32_t cell, std::uint32_t into) { parent_[find(cell)] = find(into); }

 private:
  std::vector<std::uint32_t> parent_;
};

/// For each cell, the name of its region. Cells marked in `excluded` stay alone.
std::vector<std::uint32_t> find_regions(const Rows& rows, const CellTree& tree, const Pilot& pilot,
                                        const std::vector<char>& excluded, Workers& workers);

}  // namespace steadfit::detail
