// Which Lipschitz limit a fit must obey: the user's, one that max_poison calls for, or none.
#pragma once

#include <vector>

#include "robust/model/line_smoother.hpp"
#include "robust/model/tiling.hpp"

namespace steadfit::detail {

/// Slopes are per axis, in working units.
struct SlopeRule {
  std::vector<double> given;
  double share = 0;                ///< as in Guarded; 0 without max_poison
  std::vector<double> least = {};  ///< the guard's

  /// Unless one is given: a little more than the fit's slope on that share of the rows. Under loud
  /// noise this is far nearer to the truth than the guard's limit, and it differs between axes.
  std::vector<double> limit_for(const Series& series, const Smoothed& fit) const;
  /// Above kMostGridAxes, only a given limit is returned.
  std::vector<double> limit_for(const TiledFit& fit) const;
};

}  // namespace steadfit::detail
