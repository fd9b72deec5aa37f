// The cells of several features, as the searches for their patches see them.
#pragma once

#include <algorithm>
#include <unordered_set>
#include <utility>
#include <vector>

#include "robust/screen/follow_cells.hpp"
#include "robust/screen/score.hpp"

namespace steadfit::detail {

/// Cells, by their number in the graph, in order.
using Group = std::vector<std::uint32_t>;

/// `numbers` has each cell's group.
std::vector<Group> members_of(const std::vector<std::uint32_t>& numbers);

struct CellPatch {
  std::vector<std::uint32_t> rows;
  Loss loss;
};

struct CellScreen {
  const Rows& rows;
  const CellTree& tree;
  const FollowedCells& followed;
  Bulk bulk;
  Workers& workers;

  const CellGraph& graph() const { return followed.graph; }
  std::size_t cells() const { return graph().cells.size(); }
  const CellTree::Node& node(std::size_t cell) const { return tree[graph().cells[cell]]; }
  const double* centre(std::size_t cell) const { return tree.centre(graph().cells[cell]); }
  bool is_trusted(std::size_t row) const { return followed.rows.verdicts[row] == Verdict::trusted; }

  template <class Visit>
  void for_rows(std::size_t cell, const Visit& visit) const {
    for (std::uint32_t i = node(cell).begin; i < node(cell).end; ++i) visit(i);
  }

  /// A patch does not end where its cells do. It has the rows of its cells, and of those around,
  /// for which belongs(row, its cell, the nearest cell of the group) holds.
  template <class Belongs>
  CellPatch patch_of(const Group& group, Loss loss, const Belongs& belongs) const {
    CellPatch patch{{}, loss};
    std::unordered_set<std::uint32_t> seen(group.begin(), group.end());
    std::vector<std::pair<std::uint32_t, std::uint32_t>> pending;
    for (const std::uint32_t cell : group) pending.emplace_back(cell, cell);
    for (std::size_t k = 0, rings = 0; k < pending.size(); ++k) {
      const std::uint32_t cell = pending[k].first, inner = pending[k].second;
      const std::size_t before = patch.rows.size();
      for_rows(cell, [&](std::uint32_t i) {
        if (followed.rows.verdicts[i] == Verdict::banned || !belongs(i, cell, inner)) return;
        patch.rows.push_back(i);
        patch.loss.weight += rows.weight_of(i);
      });
      // Where it reaches into a cell beside it, it may reach one further.
      if (cell != inner && (k >= rings || patch.rows.size() == before)) continue;
      graph().for_neighbors(cell, [&](std::uint32_t other, auto&) {
        if (seen.insert(other).second) pending.emplace_back(other, inner);
      });
      if (cell == inner) rings = pending.size();
    }
    return patch;
  }
};

/// Areas in which most labels are one value, amid noise.
std::vector<CellPatch> find_stuck(const CellScreen& screen);

/// Areas that cliffs enclose, or that lie far beyond the other labels. With `expected`, the user
/// has said that there are faults, so they need not be rare.
std::vector<CellPatch> find_displaced(const CellScreen& screen, bool expected);

}  // namespace steadfit::detail
