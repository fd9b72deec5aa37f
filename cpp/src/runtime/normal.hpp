// The standard Gaussian distribution.
#pragma once

#include <cmath>

namespace steadfit::detail {

inline double gaussian_below(double z) { return std::erfc(-z / std::sqrt(2.0)) / 2; }

/// The z for which a standard Gaussian lies in [-z, z] with probability `level`.
inline double gaussian_reach(double level) {
  double low = 0, high = 40;
  for (int step = 0; step < 64; ++step) {
    const double middle = (low + high) / 2;
    (std::erfc(middle / std::sqrt(2.0)) > 1 - level ? low : high) = middle;
  }
  return high;
}

/// The z below which it lies with probability `level`.
inline double gaussian_quantile(double level) {
  double low = -40, high = 40;
  for (int step = 0; step < 80; ++step) {
    const double middle = (low + high) / 2;
    (gaussian_below(middle) < level ? low : high) = middle;
  }
  return high;
}

}  // namespace steadfit::detail
