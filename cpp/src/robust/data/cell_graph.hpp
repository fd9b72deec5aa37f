// Which cells of a partition are adjacent.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "robust/data/cell_tree.hpp"

namespace steadfit::detail {

/// Two points by their numbers, the lower first.
using PointPair = std::pair<std::uint32_t, std::uint32_t>;

enum class Hidden { linked, left_out };

/// Each point with its ten nearest, in order and once. A point is hidden from another if a
/// third lies in the ball that has the two as its diameter.
std::vector<PointPair> near_pairs(MatrixView points, Hidden hidden, Workers& workers);

/// Connected. Cells are numbered by their place in `cells`.
struct CellGraph {
  struct Link {
    std::uint32_t a, b;  ///< a < b
    double distance;     ///< between the centres

    bool wide;  ///< their rows are apart on the scale of the data, like two categories
  };

  std::vector<NodeId> cells;
  std::vector<Link> links;

  /// Calls visit(neighbour, link) for each link of a cell.
  template <class Visit>
  void for_neighbors(std::size_t cell, const Visit& visit) const {
    for (std::size_t i = first_link[cell]; i < first_link[cell + 1]; ++i) {
      const Link& link = links[links_by_cell[i]];
      visit(link.a == cell ? link.b : link.a, link);
    }
  }

  /// The values of a cell and of its neighbours.
  std::vector<double> around(std::size_t cell, const std::vector<double>& values) const {
    std::vector<double> some(1 + first_link[cell + 1] - first_link[cell], values[cell]);
    std::size_t k = 0;
    for_neighbors(cell, [&](std::uint32_t other, const Link&) { some[++k] = values[other]; });
    return some;
  }

  std::vector<std::uint32_t> first_link, links_by_cell;
};

/// Links each cell to those of its nearest cells that no other one stands in front of.
CellGraph link_cells(const CellTree& tree, std::vector<NodeId> cells, Workers& workers);

}  // namespace steadfit::detail
