// How best to smooth a season of some period, and whether there is one at all.
#pragma once

#include "robust/season/cycles.hpp"

namespace steadfit::detail {

struct Trial {
  double period = 0;
  SeasonSmoothing smoothing;
  /// The log-likelihood ratio of this season against none, per row. The rest of the series may be
  /// any noise or drift whose spectrum is smooth.
  double gain = 0;
  double rows = 0;  ///< that it was tried on: a stretch from the middle of a long series

  double evidence() const { return gain * rows; }
};

/// A period from a spectrum of few cycles is a little off. This one lines them up.
double aligned_period(const Timeline& rows, double period, SeasonOptions options, Workers& workers);

/// The stretch has `longest` cycles of that length, so trials can share one.
Trial try_period(const Timeline& rows, const Spacing& spacing, double period, double longest,
                 SeasonOptions options, Workers& workers);

}  // namespace steadfit::detail
