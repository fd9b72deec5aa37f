// A fitted function of the features, in working units.
#pragma once

#include <memory>
#include <vector>

#include "robust/model/season.hpp"
#include "runtime/state.hpp"
#include "runtime/workers.hpp"

namespace steadfit::detail {

struct Uncertainty {
  double error;       ///< the standard error of a value
  double noise;       ///< of a label, besides that of the noise model
  double factor = 1;  ///< of the noise model's size, if the shape knows the point's place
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
  /// Row-major, in the shape of the points.
  virtual void gradients(MatrixView points, double* out, Workers& workers) const = 0;
  /// These points may lie outside the box.
  virtual void uncertainties(MatrixView points, Uncertainty* out) const = 0;
  /// The fewest points that are worth a call.
  virtual std::size_t least_batch() const { return 1; }
  virtual void save(State& state) const = 0;
  /// Null if that is the shape itself.
  virtual std::shared_ptr<const Shape> part(Part /*which*/) const { return nullptr; }
  /// Null if it has none. One that has them takes points outside the box, and carries them on.
  virtual const Seasons* seasons() const { return nullptr; }
};

/// One that gains nothing from seeing several points at once, but for its values.
class LocalShape : public Shape {
 public:
  virtual std::vector<double> gradient(const double* point, Workers& workers) const = 0;
  virtual Uncertainty uncertainty(const double* point) const = 0;

  void gradients(MatrixView points, double* out, Workers& workers) const final {
    for (std::size_t i = 0; i < points.rows; ++i) {
      for (const double slope : gradient(points.row(i), workers)) *out++ = slope;
    }
  }
  void uncertainties(MatrixView points, Uncertainty* out) const final {
    for (std::size_t i = 0; i < points.rows; ++i) out[i] = uncertainty(points.row(i));
  }
};

}  // namespace steadfit::detail
