// The cells of several features while their patches are being found and banned.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "robust/screen/areas.hpp"
#include "robust/screen/screened.hpp"

namespace steadfit::detail {

/// Cells, by their number in the graph.
using Groups = std::vector<std::vector<std::uint32_t>>;

/// `numbers` has each cell's group.
Groups members_of(const std::vector<std::uint32_t>& numbers);

/// Each kind of patch has a source file of its own.
class CellScreen {
 public:
  CellScreen(const Rows& rows, const CellTree& tree, FollowedCells followed, Bulk bulk,
             Workers& workers)
      : rows_(rows), tree_(tree), followed_(std::move(followed)), bulk_(bulk), workers_(workers) {}

  /// Areas in which most labels are one value, from which the labels beside them keep away.
  void drop_stuck(double largest);
  /// Areas that cliffs enclose, or that lie far beyond the other labels.
  void drop_displaced(PatchLimit limit);
  /// Cells that the user's limits, in working units, forbid.
  void drop_steep(const std::vector<double>& lipschitz);

  void update_resolution() {
    if (followed_.rows.resolution > 0) find_resolution(rows_, tree_, followed_, workers_);
  }

  Screened finish() && { return {std::move(followed_.rows), std::move(patches_)}; }

 private:
  using Link = CellGraph::Link;

  const CellGraph& graph() const { return followed_.graph; }
  std::size_t cells() const { return graph().cells.size(); }
  const CellTree::Node& node(std::size_t cell) const { return tree_[graph().cells[cell]]; }
  const double* centre(std::size_t cell) const { return tree_.centre(graph().cells[cell]); }
  double label(std::size_t cell) const { return followed_.bands[cell].lower_median; }
  bool is_trusted(std::size_t row) const {
    return followed_.rows.verdicts[row] == Verdict::trusted;
  }

  template <class Visit>
  void for_rows(std::size_t cell, const Visit& visit) const {
    for (std::size_t i = node(cell).begin; i < node(cell).end; ++i) visit(i);
  }
  double trusted_weight(std::size_t cell) const {
    double weight = 0;
    for_rows(cell, [&](std::size_t i) { weight += is_trusted(i) ? rows_.weight_of(i) : 0; });
    return weight;
  }

  // Bans the rows of some cells, and of `rings` rings of cells around them, for which
  // belongs(row, nearest cell inside, nearest cell outside) holds. Those two are one cell where no
  // border is near.
  template <class Belongs>
  void ban(const std::vector<std::uint32_t>& group, int rings, const Belongs& belongs) {
    std::vector<std::uint32_t> members;
    const auto ban_in = [&](std::uint32_t cell, std::uint32_t inner, std::uint32_t outer) {
      for_rows(cell, [&](std::size_t i) {
        Verdict& verdict = followed_.rows.verdicts[i];
        if (verdict == Verdict::banned || !belongs(i, inner, outer)) return;
        verdict = Verdict::banned;
        members.push_back(rows_.source[i]);
      });
    };
    const auto is_inside = [&](std::uint32_t cell) {
      return std::binary_search(group.begin(), group.end(), cell);
    };
    for (const std::uint32_t cell : group) {
      // The highest step out of the cell is the one that no straddling blurs.
      std::uint32_t outer = cell;
      const auto step = [&](std::uint32_t to) {
        return std::abs(followed_.bands[to].level - followed_.bands[cell].level);
      };
      graph().for_neighbors(cell, [&](std::uint32_t other, const Link&) {
        if (rings == 0 || is_inside(other)) return;
        if (step(other) > step(outer)) outer = other;
        const std::size_t before = members.size();
        ban_in(other, cell, other);
        // Where the patch reaches well into the next cell, it may reach beyond.
        constexpr std::size_t kRowsPerReaching = 8;
        if (rings == 1 && kRowsPerReaching * (members.size() - before) < node(other).size()) return;
        graph().for_neighbors(other, [&](std::uint32_t next, auto&) {
          if (!is_inside(next)) ban_in(next, cell, next);
        });
      });
      ban_in(cell, cell, outer);
    }
    if (!members.empty()) patches_.push_back(std::move(members));
  }

  bool has_sites(const std::vector<std::uint32_t>& run, std::size_t enough) const;
  bool is_cut_off(const std::vector<std::uint32_t>& run, const std::vector<double>& repeats,
                  double weight) const;

  Relief find_relief() const;
  Relief with_levels(Relief relief) const;
  Area describe(const std::vector<std::uint32_t>& group, const std::vector<std::uint32_t>& numbers,
                const Relief& relief, double usual_spread) const;
  std::vector<Border> borders_of(const std::vector<std::uint32_t>& numbers,
                                 const std::vector<Area>& areas, const Relief& relief,
                                 PatchLimit limit) const;

  const Rows& rows_;
  const CellTree& tree_;
  FollowedCells followed_;
  Bulk bulk_;
  Workers& workers_;
  Groups patches_;
};

}  // namespace steadfit::detail
