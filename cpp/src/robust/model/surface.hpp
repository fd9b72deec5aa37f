// The fitted function: a smooth blend of local polynomials, each at home in one tile.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "robust/model/blend.hpp"
#include "robust/model/shape.hpp"
#include "robust/smooth/basis.hpp"
#include "runtime/state.hpp"
#include "runtime/workers.hpp"

namespace steadfit::detail {

/// A k-d partition of space, and what was fitted in each tile. This is all that is stored.
struct Tiles {
  /// In preorder: the axis that a node splits, or -1 for a tile, and where it splits.
  std::vector<double> split_axis, split_at;
  /// Per tile, in that order. Polynomials are about the tile's centre.
  std::vector<double> centres, radii, noises, coefficients, covariances;
};

/// Calls visit(name, array) for each array of the tiles.
template <class AnyTiles, class Visit>
void for_arrays(AnyTiles& tiles, const Visit& visit) {
  visit("split_axis", tiles.split_axis);
  visit("split_at", tiles.split_at);
  visit("centres", tiles.centres);
  visit("radii", tiles.radii);
  visit("noises", tiles.noises);
  visit("coefficients", tiles.coefficients);
  visit("covariances", tiles.covariances);
}

/// A tile's weight falls from 1 at its centre to 1/2 at its faces and to 0 as far again beyond
/// them, so the blend and its gradient are continuous. Everything is in working units.
class Surface {
 public:
  /// Throws std::invalid_argument if the tiles do not form a partition that suits the basis.
  Surface(Basis basis, Tiles tiles, Workers& workers);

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
  /// A tile leads to itself.
  struct Node {
    double at;
    std::uint32_t axis, tile;
    std::uint32_t next[2];

    bool is_tile() const { return next[0] == next[1]; }
  };

  /// The grid's equal slices along one axis. The outer two have no end.
  struct Slices {
    double low, per_unit;
  };

  void read_partition();
  void lay_grid();
  int slice_of(std::size_t axis, double x) const;
  void find_overlaps(Workers& workers);
  std::vector<std::uint32_t> homes(MatrixView points) const;
  double weight(std::uint32_t tile, const double* point) const;

  Basis basis_;
  Tiles tiles_;
  double narrowest_ = 0;
  std::vector<Node> nodes_;
  std::vector<Reach> reaches_;
  std::vector<double> priorities_;

  /// For each cell of a grid, the deepest node that holds all of it.
  std::vector<std::uint32_t> entries_;
  std::vector<Slices> slices_;
  int side_ = 1;
  /// For each tile, the tiles whose weight reaches into it.
  std::vector<std::size_t> first_overlap_;
  std::vector<std::uint32_t> overlaps_;
};

}  // namespace steadfit::detail
