// The self-tuning fit, from samples to tiles.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "robust/cells/rows.hpp"
#include "robust/model/surface.hpp"
#include "steadfit/robust.hpp"

namespace steadfit::detail {

/// A quadratic in more features has too many moments to keep for every cell.
constexpr std::size_t kMostRobustFeatures = 100;

/// `user` names what needs the self-tuning fit, for the error.
void check_robust_features(std::size_t features, const char* user);

/// Construction screens the rows and settles the verdicts, the span and the degree.
class RobustFit {
 public:
  /// The samples are checked, and the options hold one value per axis or none.
  RobustFit(const Samples& samples, const RobustOptions& options, Workers& workers);
  ~RobustFit();

  const Frame& frame() const { return rows_.frame; }
  const LabelScale& labels() const { return rows_.labels; }
  int degree() const;
  /// The automatic Huber threshold at the median noise, in the user's units.
  double threshold() const;
  /// Working slopes as Lipschitz limits in the user's units; positive and finite.
  std::vector<double> limits(const std::vector<double>& slopes) const;
  /// The score above which a row is left out.
  double cutoff() const;

  /// The final fit. `scores`, if given, gets the score of each row that has weight, at its place
  /// in the input. Call it once.
  Tiles finish(std::vector<double>* scores, Workers& workers);

  /// Per axis, in the user's units: at the median row, and at one of the sparsest.
  struct Bandwidths {
    std::vector<double> typical, sparse;
  };
  /// After finish(): those of the fit.
  Bandwidths bandwidths(Workers& workers) const;
  /// After finish(): those that suit a fit of degree 0. `slopes` are the curve's typical ones, in
  /// working units. This replaces the fit and its frame.
  Bandwidths bandwidths_for_constants(const std::vector<double>& slopes, Workers& workers);

 private:
  struct Stages;

  void try_axes(std::vector<double> factors, const RobustOptions& options, Workers& workers);

  const RobustOptions& options_;
  Rows rows_;
  double least_noise_ = 0;
  std::unique_ptr<Stages> stages_;
};

}  // namespace steadfit::detail
