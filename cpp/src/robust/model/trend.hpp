// The trend of one feature beneath noise that persists from row to row.
#pragma once

#include <optional>

#include "robust/model/line_smoother.hpp"

namespace steadfit::detail {

/// A curve, the sites that it was fitted to, and the noise at the median row.
struct LineFit {
  Series series;
  Smoothed smoothed;
  double noise;
};

/// `followed` is the fit under independent noise, and `rows` are its verdicts. Empty if the noise
/// shows no clear correlation.
std::optional<LineFit> find_trend(const LineSmoother& smoother, const LineFit& followed,
                                  Followed rows, const SmoothingOptions& options, Workers& workers);

}  // namespace steadfit::detail
