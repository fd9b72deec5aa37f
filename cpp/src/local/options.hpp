// Checking, storing and applying the options that the local estimators share.
#pragma once

#include <algorithm>
#include <vector>

#include "runtime/checks.hpp"
#include "runtime/state.hpp"
#include "steadfit/huber.hpp"

namespace steadfit::detail {

/// Throws std::invalid_argument unless low < high.
void check_bound(const Bound& bound);

/// Throws std::invalid_argument if the value is none of the enumerators.
void check_kernel(Kernel kernel);

/// Checks the samples and the options' bandwidth, bound and kernel. Returns the bandwidth with a
/// value per axis, or empty if it is left to be chosen.
template <class Options>
std::vector<double> check_local_fit(const Samples& samples, const Options& options) {
  check_samples(samples);
  check_bound(options.bound);
  check_kernel(options.kernel);
  return per_axis("bandwidth", options.bandwidth, samples.X.cols);
}

/// Uses the names bound_low and bound_high.
void save_bound(const Bound& bound, State& state, const std::string& name = "bound");
Bound load_bound(const State& state, const std::string& name = "bound");

inline double clip(double value, const Bound& bound) {
  return std::clamp(value, bound.low, bound.high);
}

}  // namespace steadfit::detail
