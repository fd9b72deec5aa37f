// The vectorised loop of a Surface.
#pragma once

#include <cstdint>

#include "runtime/cpu.hpp"

namespace steadfit::detail {

/// How far a tile's weight reaches along one axis.
struct Reach {
  double centre, below, above;  ///< the last two are reciprocal distances, or 0 for no limit
};

/// A tile's weight at the share `t` of its reach, for a double or a Pack.
template <class Number>
static Number fade(Number t) {
  return (1 - t) * (1 - t) * (1 + 2 * t);
}

/// Some of a surface's tiles. The arrays are indexed by tile.
struct TileList {
  std::size_t axes, terms;
  int degree;
  bool crossed;  ///< whether degree 2 has products of two features
  const Reach* reaches;
  const double* priorities;
  const double* coefficients;
  const std::uint32_t* tiles;
  std::size_t count;
};

STEADFIT_KERNELS(
    /// The weighted mean of the tiles' polynomials at `size` points, given as columns `stride`
    /// apart. `scratch` is as for the Basis.
    void blend_tiles(const TileList& list, const double* points, std::size_t stride,
                     std::size_t size, double* scratch, double* out);)

}  // namespace steadfit::detail
