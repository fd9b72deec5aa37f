// Judges each row against a fit: the local noise, the verdicts and the Huber weights.
#pragma once

#include <optional>
#include <vector>

#include "robust/cells/row_sums.hpp"
#include "robust/smooth/local_fit.hpp"

namespace steadfit::detail {

/// A row further than this many standard deviations from the fit is dropped: 1 in 2000 of
/// Gaussian noise.
constexpr double kOutlierScore = 3.5;

/// The automatic Huber threshold, in standard deviations: 95% efficient on Gaussian noise.
constexpr double kHuberScore = 1.345;

class Review {
 public:
  /// The tree must hold the pilot's cut. The noise is at least `least_noise`.
  Review(Rows& rows, const CellTree& tree, double least_noise);

  /// Fits, and estimates the noise. Until reweight(), the rows' fit weights hold their residuals.
  void measure(const Summaries& summaries, const Smoothing& smoothing, Workers& workers);

  /// The share of the residuals' variance that close neighbours have in common, or 0 if that is
  /// not clear. Such a share is structure finer than the span. Call it before reweight().
  double unexplained(Workers& workers) const;

  /// Stores each row's score at its place in the input. Call it before reweight().
  void write_scores(std::vector<double>& scores, Workers& workers) const;

  /// Renews the verdicts and the fit weights. Without a `threshold`, Huber's follows the noise.
  void reweight(std::optional<double> threshold, Workers& workers);

  /// The score above which a row is dropped: kOutlierScore, or less amid scattered poison.
  double cutoff() const { return cutoff_; }
  /// The standard deviation of the noise in each node of the tree.
  const std::vector<double>& noise() const { return noise_; }
  /// Its median over the rows.
  double typical_noise() const;

 private:
  ResidualRun run(NodeId id) const;
  /// The unit in which a cell's residuals are judged.
  double tolerance(NodeId cell) const { return std::max(noise_[cell], misfits_[cell]); }
  void estimate_noise(bool by_verdict, Workers& workers);

  Rows& rows_;
  const CellTree& tree_;

  std::vector<NodeId> cells_;
  double least_noise_;
  double cutoff_ = kOutlierScore;
  std::vector<double> noise_, misfits_;
};

}  // namespace steadfit::detail
