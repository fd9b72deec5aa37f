// The rules behind the "auto" values of the paper's two estimators.
#pragma once

#include <vector>

#include "runtime/workers.hpp"

namespace steadfit::detail {

/// Every value is positive and finite, and in the user's units.
struct AutoValues {
  std::vector<double> bandwidth;  ///< per axis, for a local-constant fit
  double threshold = 1;
  std::vector<double> lipschitz;  ///< per axis
};

/// What the self-tuning fit advises an estimator that keeps every row.
struct Advice {
  AutoValues trusted;   ///< for the trusted rows alone
  double widening = 1;  ///< of that bandwidth, for them to outvote the others
  /// Rows from all over the data, and the self-tuning fit there; empty if there is no widening.
  std::vector<double> points, fitted;

  std::vector<double> bandwidth_times(double factor) const;
};

/// The samples must have passed check_samples. The advice holds against labels of any value that
/// weigh the share `poison`.
Advice advise(const Samples& samples, double poison, Workers& workers);

/// For an estimator with no projection to mend a window that poison wins.
AutoValues choose_values(const Samples& samples, Workers& workers);

}  // namespace steadfit::detail
