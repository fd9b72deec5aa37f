// What the loop of fitting and reweighing asks of a way to smooth.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "robust/constrain/limit.hpp"
#include "robust/noise/estimate.hpp"

namespace steadfit::detail {

/// What the user fixed of the smoothing.
struct SmoothingOptions {
  bool unit_bandwidth = false;  ///< the user gave one, and it is the working unit
  std::optional<int> degree;
  bool correlated = false;  ///< as for Noise::correlated
  bool one_span = false;    ///< for an estimator whose bandwidth cannot vary
  bool draft = false;       ///< only the residuals are wanted, and every other bandwidth will do

  bool allows(int candidate) const { return degree.value_or(candidate) == candidate; }
};

/// A fitted shape and its description. Lengths and slopes are in working units, per axis.
struct FittedShape {
  std::shared_ptr<const Shape> shape;
  Steepness steepness;        ///< before any Lipschitz limit
  std::vector<double> limit;  ///< that the shape obeys, or empty
  int degree = 0;
  double radius = 1;     ///< of the window at the median row
  double narrowest = 1;  ///< the share of the rows in the narrowest window
  double loudness = 1;   ///< of the noise about it, over that about the fits before it
  std::vector<double> breaks = {}, periods = {};  ///< of one feature
  /// Of a table: the radius along each axis, and the variance of the fit along it.
  std::vector<double> radii = {}, variations = {};
};

class Smoother {
 public:
  virtual ~Smoother() = default;

  /// The groups of rows in each of which the noise is taken to be even.
  virtual Hierarchy noise_groups() const = 0;
  /// To their leaves, for points in the user's units.
  virtual Router router(const Hierarchy& groups) const = 0;
  /// Fits under the rows' weights, and stores their residuals and levels. It may reorder the rows
  /// within those groups, and their states with them.
  virtual void refit(RowStates& states, const NoiseEstimate& noise) = 0;
  /// The last fit, under the rule for its slopes.
  virtual FittedShape finish(RowStates states, const NoiseEstimate& noise,
                             const SlopeRule& slopes) = 0;
  /// After that: the one bandwidth that best suits local constants.
  virtual void describe_constants(FittedShape& /*fitted*/) {}
};

}  // namespace steadfit::detail
