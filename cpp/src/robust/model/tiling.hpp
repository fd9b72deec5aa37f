// The fit of several features: in every tile of the box, a blend of local polynomials.
#pragma once

#include <vector>

#include "robust/model/surface.hpp"
#include "robust/screen/scatter.hpp"
#include "robust/tune/cell_ladder.hpp"

namespace steadfit::detail {

/// Replaces the residuals with those from the blended fit of each row's cell, over the share of the
/// noise that it leaves them. `weights` are those of the summaries.
Followed studentize_cells(const Rows& rows, Followed followed, const double* weights,
                          const Summaries& summaries, const CellMixture& mixture, Workers& workers);

struct TiledFit {
  Surface surface;
  int degree;                   ///< of most rows
  double radius;                ///< of the window at the median row
  std::vector<double> weights;  ///< of the trusted rows of each tile
};

/// The tiles are the cells of the narrowest rung that matters at each place, with more of them in
/// the gaps between rows, and more again if a Lipschitz limit is to follow. `noise` has a value per
/// node, and `baseline` the slopes that the labels lack, if any.
TiledFit fit_tiles(const Summaries& summaries, const CellMixture& mixture,
                   const std::vector<double>& noise, const std::vector<double>& baseline,
                   bool limited, Workers& workers);

}  // namespace steadfit::detail
