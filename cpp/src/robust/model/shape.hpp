// A fitted function of the features, in working units.
#pragma once

#include <memory>
#include <vector>

#include "runtime/state.hpp"
#include "runtime/workers.hpp"

namespace steadfit::detail {

struct Uncertainty {
  double error;  ///< the standard error of a value
  double noise;  ///< of a label, besides that of the noise model
};

/// Of the absolute slopes, per axis.
struct Steepness {
  std::vector<double> mean, most;
};

/// What a seasonal fit has besides its predictions.
enum class Part {
  trend,    ///< without the seasons
  typical,  ///< with all of them, whatever the predictions smooth away; rows are judged by it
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
  /// Null if that is the shape itself.
  virtual std::shared_ptr<const Shape> part(Part /*which*/) const { return nullptr; }
};

}  // namespace steadfit::detail
