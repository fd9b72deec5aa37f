// The fit of several features: in every tile of the box, a blend of local polynomials.
#pragma once

#include <vector>

#include "robust/smooth/cell_bandwidths.hpp"

namespace steadfit::detail {

/// Stores each row's level, and its residual from the blended fit of its cell, over the share of
/// the noise that this leaves it.
void take_residuals(const Rows& rows, const Summaries& summaries, const CellMixture& mixture,
                    RowStates& states, Workers& workers);

/// The tiles are the cells of the narrowest bandwidth that matters at each place, with more of them
/// in the gaps between rows. `noise` has a value per node. The shape has the rows' baseline, and
/// obeys the rule.
FittedShape fit_tiles(const Rows& rows, const Summaries& summaries, const CellMixture& mixture,
                      const std::vector<double>& noise, const SlopeRule& rule, Workers& workers);

}  // namespace steadfit::detail
