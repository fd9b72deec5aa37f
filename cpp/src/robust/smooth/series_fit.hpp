// Smooths a series into a curve, stretch by unbroken stretch.
#pragma once

#include <vector>

#include "robust/smooth/bridge.hpp"

namespace steadfit::detail {

struct SeriesPlan {
  Bound box;                   ///< of the curve
  std::vector<double> breaks;  ///< the x at which it jumps, in order
  SmoothingOptions options;
  double least_sites = 0;                    ///< that a window's radius holds
  double persistence = 1, season_error = 0;  ///< as in BridgeOptions
};

struct SeriesFit {
  std::vector<FittedStretch> stretches;
  BridgedCurve bridged;

  /// The least radius of a window, in sites.
  double narrowest(Workers& workers) const;
};

/// The series has its precision.
SeriesFit fit_series(const Series& series, const SeriesPlan& plan, Workers& workers);

/// By bandwidth, from the narrowest up. A stretch that lacks one stands in with its nearest. The
/// sites count as evenly spaced: a narrow window would gain from their true distances, which the
/// model of persistent noise does not know.
std::vector<ResidualSquares> residuals_by_bandwidth(Series series, const SeriesPlan& plan,
                                                    Workers& workers);

/// Takes the fit's curve, makes it obey the rule, and describes it.
FittedShape shape_of(const Series& series, SeriesFit& fit, const SlopeRule& rule, Workers& workers);

}  // namespace steadfit::detail
