// The local polynomials of several bandwidths at one point, blended by the bandwidths' weights
// there.
#pragma once

#include <memory>
#include <vector>

#include "robust/smooth/cell_bandwidths.hpp"

namespace steadfit::detail {

/// Holds scratch memory: use one per thread.
class BlendedFit {
 public:
  BlendedFit(const Summaries& summaries, const CellMixture& mixture, int degree);

  /// The highest that has weight anywhere.
  static int degree_of(const CellMixture& mixture);

  /// Whether a node's rows all lie in one cell of each bandwidth that matters there.
  static bool is_tile(const CellTree& tree, const CellMixture& mixture, NodeId id);

  /// With the weights of the cell, or of its surroundings if it is mostly a hole.
  void fit(NodeId cell, const double* point);
  /// At a point in the gap beside the last cell. A gap adds no mass, so a window in it keeps the
  /// radius that it had there.
  void fit_in_gap(const double* point);

  std::size_t terms() const { return coefficients_.size(); }
  /// About the point.
  const std::vector<double>& coefficients() const { return coefficients_; }
  /// Their covariance under unit noise, before the kernel's taper; row-major.
  const std::vector<double>& covariance() const { return covariance_; }
  double radius() const { return radius_; }
  double degree() const { return degree_; }

 private:
  struct Part {
    std::unique_ptr<LocalFit> fit;
    PerDegree weights{};
    double usual_radius = 0;
  };

  void blend(const double* point, bool in_gap);

  const Summaries& summaries_;
  const CellMixture& mixture_;
  std::vector<Part> parts_;
  std::vector<double> coefficients_, covariance_;
  double scale_ = 1, radius_ = 0, degree_ = 0;
};

}  // namespace steadfit::detail
