// The ladder of spans and the blend of its rungs, on the merged sums of all the rows.
#pragma once

#include <vector>

#include "robust/merge/shared_cells.hpp"

namespace steadfit::detail {

struct SumsOptions {
  SmoothingOptions smoothing;
  SlopeRule slope_rule;
  double narrowest = 1;  ///< the ladder goes on at least to windows with this share of the rows
};

/// The tree of `cells` has the weights of `sums`, some of which are trusted. The result has no
/// verdicts, cutoff or noise, and its range is that of the cells' means.
RobustFit smooth_sums(const SharedCells& cells, const std::vector<double>& sums,
                      const SumsOptions& options, Workers& workers);

}  // namespace steadfit::detail
