// One of LineFits, evaluated.
#pragma once

#include <array>

#include "robust/smooth/line_sums.hpp"

namespace steadfit::detail {

/// The fit of one cell at some x, by degree.
struct CellFit {
  std::array<double, 3> value, slope, variance;

  CellFit(const LineFits& fits, std::size_t i, double x) {
    const double t = x - fits.x[i], p = t - fits.mean[i];
    const double q = t * t - fits.square[i] - fits.skew[i] * p;
    const double linear = fits.coefficients[0][i] + fits.coefficients[1][i] * p;
    value = {fits.coefficients[0][i], linear, linear + fits.coefficients[2][i] * q};
    slope = {0, fits.coefficients[1][i],
             fits.coefficients[1][i] + fits.coefficients[2][i] * (2 * t - fits.skew[i])};
    const double of_line = fits.variances[0][i] + fits.variances[1][i] * p * p;
    variance = {fits.variances[0][i], of_line, of_line + fits.variances[2][i] * q * q};
  }

  void move_towards(const CellFit& other, double share) {
    for (std::size_t d = 0; d < 3 && share > 0; ++d) {
      value[d] += share * (other.value[d] - value[d]);
      slope[d] += share * (other.slope[d] - slope[d]);
    }
  }
};

}  // namespace steadfit::detail
