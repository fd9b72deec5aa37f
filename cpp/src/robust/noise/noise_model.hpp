// The one model of the noise. A label's standard deviation is a product:
//
//     noise = (that of its place) * (a factor for the fitted level) * (one for each season's
//     phase).
//
// Its scale is that, or a floor. Its score is its distance from the fit over the scale, and it is
// an outlier if that exceeds the cutoff of its place. All is in working units.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "robust/data/router.hpp"

namespace steadfit::detail {

/// Where labels come in steps, the scale is at least this many of them.
constexpr double kStepsInScale = 0.7;

/// Stands for no noise, since a stored size is positive.
constexpr double kSilence = 1e-100;

/// A factor of the noise along one quantity: the polygon through even knots.
struct Profile {
  double origin = 0, spacing = 1;
  bool periodic = false;  ///< it is of x, and repeats; else it is of the level
  std::vector<double> factors;

  /// The knots on each side of a row, and the share of the second.
  struct Between {
    std::size_t first, second;
    double share;
  };
  Between between(double x, double level) const {
    const auto count = static_cast<double>(factors.size());
    double place = ((periodic ? x : level) - origin) / spacing;
    if (periodic) place -= count * std::floor(place / count);
    place = place > 0 ? std::min(place, periodic ? count - 1e-9 : count - 1) : 0;
    const auto first = static_cast<std::size_t>(place);
    return {first, first + 1 < factors.size() ? first + 1 : 0, place - static_cast<double>(first)};
  }
  double at(double x, double level) const {
    const auto [first, second, share] = between(x, level);
    return factors[first] + share * (factors[second] - factors[first]);
  }
};

struct LocalNoise {
  double noise, floor;
  double tail;  ///< the cutoff here over the model's; stored scores are divided by it
};

struct NoiseModel {
  Router places;                                       ///< for points in the user's units
  std::vector<double> noises{0}, floors{0}, tails{1};  ///< per place
  std::vector<Profile> profiles;
  double cutoff = 0;  ///< at the median place
  std::vector<double> quantiles =
      {};  ///< as a NoiseShape gives them; empty if the noise is Gaussian
  /// For one feature: a polygon through the mean noises of runs of places. Quantiles take it, since
  /// they would else jump from place to place.
  std::vector<double> knots = {}, sizes = {};

  /// `points` are the rows of X in working units, and `levels` the fit there.
  std::vector<LocalNoise> at(MatrixView X, MatrixView points, const double* levels,
                             bool smoothly = false) const;

  void save(State& state) const;
  /// Of the current format. Throws std::invalid_argument if the state is damaged.
  static NoiseModel load(const State& state, std::size_t columns);
};

}  // namespace steadfit::detail
