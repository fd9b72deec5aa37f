// Iteratively reweighted least squares: fits, judges the rows by the noise about that fit, and fits
// again.
#pragma once

#include <vector>

#include "robust/noise/judge.hpp"
#include "robust/smooth/smoother.hpp"

namespace steadfit::detail {

struct Reweighed {
  FittedShape fitted;
  NoiseModel noise;
  double typical_noise = 0;    ///< at the median row
  std::vector<double> scores;  ///< per input row; 0 for one without weight
  Weighting weighting;         ///< of the last round
  bool precisions = false;     ///< as in a NoiseEstimate
};

/// `states` are those of the pilot fit, and `inputs` is the number of the user's rows, or 0 for no
/// scores.
Reweighed reweigh(Smoother& smoother, const Rows& rows, RowStates states,
                  const NoiseOptions& options, const SlopeRule& slopes, std::size_t inputs,
                  Workers& workers);

}  // namespace steadfit::detail
