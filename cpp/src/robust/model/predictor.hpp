// Answers queries in the user's units.
#pragma once

#include <memory>
#include <vector>

#include "lipschitz/correction.hpp"
#include "robust/cells/rows.hpp"
#include "robust/model/surface.hpp"
#include "steadfit/robust.hpp"

namespace steadfit::detail {

/// Queries have passed check_queries. A row outside the box follows `extrapolate`.
class Predictor {
 public:
  /// `lipschitz` is in the user's units, or empty for no limit.
  Predictor(Frame frame, LabelScale labels, Surface surface, const std::vector<double>& lipschitz,
            Extrapolate extrapolate, Workers& workers);
  Predictor(const State& state, Workers& workers);
  void save(State& state) const;

  const Frame& frame() const { return frame_; }
  const LabelScale& labels() const { return labels_; }
  const Surface& surface() const { return surface_; }

  std::vector<double> values(MatrixView X, Workers& workers) const;
  std::vector<double> gradients(MatrixView X, Workers& workers) const;
  /// The standard deviation of a prediction's distance from the curve, or from a new label.
  std::vector<double> deviations(MatrixView X, IntervalKind kind, Workers& workers) const;
  /// A label's distance from the fit at the nearest point of the box, over the noise there.
  double score(const double* x, double y, Workers& workers) const;

 private:
  struct Block;

  template <class Body>
  std::vector<double> for_queries(MatrixView X, std::size_t width, std::size_t block,
                                  Workers& workers, const Body& body) const;
  void evaluate(MatrixView points, double* out, Workers& workers) const;
  std::vector<double> slopes_at(const double* point, Workers& workers) const;
  double overshoot(const double* x, std::size_t axis) const;

  Frame frame_;
  LabelScale labels_;
  Surface surface_;
  Extrapolate extrapolate_;
  Box box_;  ///< in working units
  std::vector<double> limit_;
  std::unique_ptr<Correction> limited_;
};

}  // namespace steadfit::detail
