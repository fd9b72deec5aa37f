// How much values vary between close neighbours, against how much they vary in their whole cell.
#pragma once

#include <vector>

#include "robust/cells/cell_tree.hpp"

namespace steadfit::detail {

/// A weighted sum of squared deviations, and its degrees of freedom.
struct Scatter {
  double squares = 0, freedom = 0;

  double variance() const { return freedom > 0 ? squares / freedom : 0; }
  void operator+=(const Scatter& other) {
    squares += other.squares;
    freedom += other.freedom;
  }
};

/// Above this many features a cell has too few rows to have close neighbours.
constexpr std::size_t kMostBinnedAxes = 3;

/// Lays a grid with about two rows a bin over a cell. Holds scratch memory: use one per thread.
class Roughness {
 public:
  struct Result {
    Scatter in_bins;       ///< about each bin's mean
    Scatter in_cell;       ///< of the rows that share their bin, about their mean
    Scatter about_centre;  ///< of the same rows
  };

  /// Of values - centre, over the rows that have a positive value in `kept`, or all if it is null.
  Result measure(const Rows& rows, const CellTree& tree, NodeId cell, const double* values,
                 const double* kept, double centre);

 private:
  struct Bin {
    double weight, sum, squares;
  };

  std::vector<int> index_;
  std::vector<Bin> bins_;
};

/// The mass of the narrowest window that these residuals call for, because close neighbours among
/// them agree; infinite if they do not. `cells` are a partition.
double lack_of_fit_in_cells(const Rows& rows, const CellTree& tree,
                            const std::vector<NodeId>& cells, const double* residuals,
                            const double* kept, Workers& workers);

}  // namespace steadfit::detail
