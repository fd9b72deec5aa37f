// How long the noise of a series persists.
#pragma once

#include <vector>

#include "robust/tune/line_ladder.hpp"

namespace steadfit::detail {

/// Noise that is autoregressive from one site to the next. At irregular times, the mean correlation
/// of neighbours plays the same part.
struct Persistence {
  double factor = 1;    ///< the variance of a long mean, over that under independence
  double variance = 1;  ///< of the noise, in the units that the residuals were given in
};

/// From the residuals of one fit at `sites` sites; a factor of 1 unless the correlation is clear.
Persistence persistence_of(const RungResiduals& residuals, double sites);

/// From the rung that best explains the series as a trend and such noise. `least_variance` is what
/// rounding alone leaves, so that no rung gains by following a staircase.
Persistence choose_persistence(const std::vector<RungResiduals>& rungs, double sites,
                               double least_variance);

}  // namespace steadfit::detail
