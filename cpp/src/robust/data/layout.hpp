// Which rows are neighbours: those along a line for one feature, and those in a cell for several.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "robust/data/cell_tree.hpp"
#include "robust/data/line.hpp"
#include "robust/data/router.hpp"

namespace steadfit::detail {

/// It orders the rows, and counts their weights in observations.
struct Layout {
  Layout(Rows loaded, Workers& workers);
  Layout(const Layout&) = delete;
  Layout& operator=(const Layout&) = delete;

  Rows rows;
  Buffer<std::uint32_t> first;      ///< as in a Line, for one feature
  std::unique_ptr<CellTree> cells;  ///< for several; it holds the usual cut

  Line line() const { return {rows, first, rows.y.data()}; }

  /// Nested groups: stretches of at least `least_rows` observations, or the usual cells.
  Hierarchy groups(double least_rows) const {
    return cells ? hierarchy_of(*cells, cells->usual_cut()) : halve_line(line(), least_rows);
  }

  /// About `count` small groups from all over the data: cells, or runs of so many sites.
  std::vector<Hierarchy::Node> neighbourhoods(std::size_t count, std::size_t sites) const;
  /// Low and high labels from all over the data, to give their units.
  std::vector<double> typical_labels() const;

  /// The usual step between the given labels of neighbours, if many are equal, as counts and
  /// rounded readings are. Else 0. Null `weights` are all ones.
  double label_step(const double* weights, Workers& workers) const;
};

/// To the leaves of groups along a line, or of a tree's `cells`, for points in the user's units.
Router router_of(const Rows& rows, const CellTree* cells, const Hierarchy& groups);

}  // namespace steadfit::detail
