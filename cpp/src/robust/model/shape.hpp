// A fitted function of the features, in working units.
#pragma once

#include <vector>

#include "runtime/state.hpp"
#include "runtime/workers.hpp"

namespace steadfit::detail {

struct Uncertainty {
  double error;  ///< the standard error of a value
  double noise;  ///< the standard deviation of a label
};

/// Of the absolute slopes, per axis.
struct Steepness {
  std::vector<double> mean, most;
};

class Shape {
 public:
  virtual ~Shape() = default;

  /// The points lie in the box of the training rows.
  virtual void values(MatrixView points, double* out, Workers& workers) const = 0;
  virtual std::vector<double> gradient(const double* point, Workers& workers) const = 0;
  /// The point may lie outside the box.
  virtual Uncertainty uncertainty(const double* point) const = 0;
  virtual void save(State& state) const = 0;
};

}  // namespace steadfit::detail
