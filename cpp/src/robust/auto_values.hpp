// The rules behind the "auto" values of the paper's two estimators.
#pragma once

#include <vector>

#include "runtime/workers.hpp"
#include "steadfit/common.hpp"

namespace steadfit::detail {

/// Every value is positive and finite, and in the user's units.
struct AutoValues {
  std::vector<double> bandwidth;  ///< per axis, for a local-constant fit
  double threshold = 1;
  std::vector<double> lipschitz;  ///< per axis
};

/// Whether a Lipschitz projection will correct the local estimate.
enum class Projected { no, yes };

/// The samples must have passed check_samples.
AutoValues choose_values(const Samples& samples, Workers& workers,
                         Projected projected = Projected::no);

}  // namespace steadfit::detail
