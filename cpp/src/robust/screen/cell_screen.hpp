// The cells of several features, as the searches for their patches see them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "robust/screen/pilot.hpp"
#include "robust/screen/score.hpp"

namespace steadfit::detail {

/// Cells, by their number in the graph, in order.
using Group = std::vector<std::uint32_t>;

/// `numbers` has each cell's group.
inline std::vector<Group> members_of(const std::vector<std::uint32_t>& numbers) {
  std::vector<Group> groups(*std::max_element(numbers.begin(), numbers.end()) + 1);
  for (std::uint32_t cell = 0; cell < numbers.size(); ++cell) groups[numbers[cell]].push_back(cell);
  return groups;
}

struct CellScreen {
  const Rows& rows;
  const CellTree& tree;
  const CellGraph& graph;
  const std::vector<Band>& bands;
  Buffer<Verdict> verdicts;
  Bulk bulk;
  Workers& workers;

  std::size_t cells() const { return graph.cells.size(); }
  const CellTree::Node& node(std::size_t cell) const { return tree[graph.cells[cell]]; }
  const double* centre(std::size_t cell) const { return tree.centre(graph.cells[cell]); }
  bool is_trusted(std::size_t row) const { return verdicts[row] == Verdict::trusted; }
  template <class Visit>
  void for_rows(std::size_t cell, const Visit& visit) const {
    for (std::uint32_t i = node(cell).begin; i < node(cell).end; ++i) visit(i);
  }

  /// A patch does not end where its cells do. This is the group, and the cells up to `rings` links
  /// away.
  Group with_surroundings(Group group, int rings) const {
    for (; rings > 0; --rings) {
      for (const std::uint32_t cell : Group(group))
        graph.for_neighbors(cell, [&](std::uint32_t other, auto&) { group.push_back(other); });
      std::sort(group.begin(), group.end());
      group.erase(std::unique(group.begin(), group.end()), group.end());
    }
    return group;
  }
};

/// The trusted labels of each cell, less a smooth trend that leaves the jumps as they are.
struct Relief {
  struct Level {
    double median = 0, weight = 0;  ///< the latter is 0 if there are none
    double noise = 0;               ///< of one row
    int side = 0;                   ///< of the bulk of the labels
  };

  explicit Relief(const CellScreen& cells);
  /// From one cell's level to a neighbour's, less what their slopes explain.
  double step(std::uint32_t from, std::uint32_t to) const;

  const CellScreen& screen;
  Buffer<double> heights;      ///< per row
  std::vector<Level> levels;   ///< per cell
  std::vector<double> slopes;  ///< per cell and axis; empty unless they explain much of the steps
  double usual_step = 0;       ///< a standard deviation
};

/// For each cell, the number of its area, from 0 in the order of the cells; a cell of no weight is
/// an area of its own. Neighbours merge from the lowest step up, on the evidence of their whole
/// border, until only jumps separate them.
std::vector<std::uint32_t> find_areas(const Relief& relief);

/// Areas in which most labels are one value, amid noise.
std::vector<Patch> find_stuck_areas(const CellScreen& screen);

/// Those, and then the areas that the score takes for displaced.
std::vector<Patch> find_cell_patches(CellScreen screen);

}  // namespace steadfit::detail
