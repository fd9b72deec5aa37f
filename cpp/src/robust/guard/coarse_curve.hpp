// A coarse curve of limited slope, which q labels can move only as far as that slope allows.
#pragma once

#include <cstdint>
#include <vector>

#include "robust/data/cell_graph.hpp"

namespace steadfit::detail {

/// It has one value in each cell.
struct CoarseCurve {
  struct Cell {
    std::uint32_t begin = 0, end = 0;  ///< its rows
    double total = 0;                  ///< their weight
    double value = 0;
    double reach = 0;  ///< how far the limit lets a curve move from the centre to a corner
  };
  std::vector<Cell> cells;       ///< in the order of their rows
  std::vector<PointPair> links;  ///< between neighbouring cells, with several features
  double slope = 0;              ///< the limit along every axis, unless the user gave one
};

/// `cells` have their rows and weights. `poison` is the weight of the labels that may be anything,
/// and `lipschitz` is the user's limit or empty. No value leaves `range` by more than twice what
/// the limit allows across the data.
CoarseCurve fit_coarse_curve(const Rows& rows, std::vector<CoarseCurve::Cell> cells, double poison,
                             std::vector<double> lipschitz, Bound range, Workers& workers);

}  // namespace steadfit::detail
