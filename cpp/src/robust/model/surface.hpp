// The fitted function: a smooth blend of local polynomials, each at home in one tile.
#pragma once

#include <cstdint>
#include <vector>

#include "robust/data/router.hpp"
#include "robust/model/blend.hpp"
#include "robust/model/shape.hpp"
#include "robust/statistics/basis.hpp"

namespace steadfit::detail {

/// What was fitted in each leaf of a Router. Polynomials are about the tile's centre.
struct Tiles {
  std::vector<double> centres, radii, coefficients, covariances;
  std::vector<double> noises;  ///< as in an Uncertainty; empty if they are 0
};

/// A tile's weight falls from 1 at its centre to 1/2 at its faces and to 0 as far again beyond
/// them, so the blend and its gradient are continuous. Everything is in working units.
class Surface {
 public:
  /// Throws std::invalid_argument if the tiles do not suit the router and the basis.
  Surface(Basis basis, Router router, Tiles tiles, Workers& workers);
  static Surface load(const State& state, std::size_t axes, Workers& workers);
  void save(State& state) const;

  const Basis& basis() const { return basis_; }
  const Tiles& tiles() const { return tiles_; }

  /// The least radius of a window.
  double narrowest() const { return narrowest_; }

  void values(MatrixView points, double* out) const;

  Uncertainty uncertainty(const double* point) const;

  /// The gradient at a tile's centre: its polynomial's, or the blend's if that is a constant.
  std::vector<double> slopes(std::size_t tile) const;

  /// At the tiles' centres.
  Steepness steepness(Workers& workers) const;

 private:
  void find_overlaps(Workers& workers);
  double weight(std::uint32_t tile, const double* point) const;

  Basis basis_;
  Router router_;
  Tiles tiles_;
  double narrowest_ = 0;

  std::vector<Reach> reaches_;
  std::vector<double> priorities_;

  /// For each tile, the tiles whose weight reaches into it.
  std::vector<std::size_t> first_overlap_;
  std::vector<std::uint32_t> overlaps_;
};

}  // namespace steadfit::detail
