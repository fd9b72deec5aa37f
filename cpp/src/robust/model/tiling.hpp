// The final fit: a local polynomial in every tile of the box.
#pragma once

#include <vector>

#include "robust/model/surface.hpp"
#include "robust/smooth/local_fit.hpp"

namespace steadfit::detail {

/// The tiles are the cells of the smoothing's cut, with more of them in the gaps between rows.
/// `noise` has a value per node of the tree.
Tiles fit_tiles(const Summaries& summaries, const Smoothing& smoothing,
                const std::vector<double>& noise, Workers& workers);

}  // namespace steadfit::detail
