// What the user fixed of the smoothing.
#pragma once

#include <optional>

namespace steadfit::detail {

struct SmoothingOptions {
  bool unit_bandwidth = false;  ///< the user gave one, and it is the working unit
  std::optional<int> degree;
  bool one_span = false;  ///< for an estimator whose span cannot vary
  bool draft = false;     ///< only the residuals are wanted, and every other span will do

  bool allows(int candidate) const { return degree.value_or(candidate) == candidate; }
};

}  // namespace steadfit::detail
