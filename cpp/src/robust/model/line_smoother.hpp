// Smooths the trusted rows of one feature into a curve, stretch by unbroken stretch.
#pragma once

#include <utility>
#include <vector>

#include "robust/model/bridge.hpp"
#include "robust/screen/scatter.hpp"

namespace steadfit::detail {

struct Smoothed {
  std::vector<FittedStretch> stretches;
  BridgedCurve bridged;
  double persistence;  ///< as for LineLadder

  /// The least radius of a window, in sites.
  double narrowest(Workers& workers) const;
};

class LineSmoother {
 public:
  /// `breaks` are the x at which the curve jumps, in order. No window's radius is below
  /// `least_sites`.
  LineSmoother(const Line& line, std::vector<double> breaks, double least_sites, Workers& workers);

  const Line& line() const { return line_; }
  /// The same, without the windows that are far narrower than any that `fit` has.
  LineSmoother narrowed_to(const Smoothed& fit) const;

  LineSmoother with_breaks(std::vector<double> breaks) const {
    return {line_, std::move(breaks), least_sites_, workers_};
  }

  /// The sites with their precision. `weights` has a value per row, and `noise` one per node.
  Series series(const Hierarchy& nodes, const Buffer<double>& weights,
                const std::vector<double>& noise) const;

  Series with_precision(Series series, const Hierarchy& nodes,
                        const std::vector<double>& noise) const;

  /// `loudness` is as for bridge().
  Smoothed smooth(const Series& series, const SmoothingOptions& options, double persistence = 1,
                  const Buffer<double>& loudness = {}) const;

  /// By rung, from the narrowest up. A stretch that lacks a rung stands in with its nearest. The
  /// sites count as evenly spaced: a narrow window would gain from their true distances, which the
  /// model of persistent noise does not know.
  std::vector<RungResiduals> ladder_residuals(Series series, const SmoothingOptions& options) const;

  /// Replaces the residuals with those from the curve, over the share of the noise that it leaves
  /// them: less for a row that pulled on it, more for one that it had to predict.
  Followed studentized(Followed rows, const Smoothed& fit, const Buffer<double>& weights) const;

 private:
  std::vector<FittedStretch> stretches_of(const Series& series) const;

  const Line& line_;
  std::vector<double> breaks_;
  double least_sites_;
  Workers& workers_;
};

}  // namespace steadfit::detail
