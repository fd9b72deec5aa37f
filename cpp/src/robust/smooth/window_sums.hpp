// The vectorised loops of a CellWindow.
#pragma once

#include <cstdint>

#include "runtime/cpu.hpp"

namespace steadfit::detail {

struct CellList {
  const double* centres;  ///< a column of `count` values per axis
  const double* weights;
  std::size_t count, axes;
};

/// Each array needs kMaxLanes of slack.
struct NearCells {
  double* index;
  double* squared_distance;
  double* weight;
};

STEADFIT_KERNELS(
    /// Lists the cells in the closed ball, and returns their number.
    std::size_t cells_within(const CellList& cells, const double* point, double squared_radius,
                             const NearCells& near);

    /// The squared radius at which the kernel-weighted weights sum to `mass`: infinite if they
    /// never do, and 0 if those at distance 0 exceed it.
    double squared_radius_holding(const double* squared_distances, const double* weights,
                                  std::size_t size, double mass);

    /// The sum of weights[i] times row rows[i] of a matrix that is `width` wide.
    void weighted_rows(const double* matrix, std::size_t width, const std::uint32_t* rows,
                       const double* weights, std::size_t size, double* out);)

}  // namespace steadfit::detail
