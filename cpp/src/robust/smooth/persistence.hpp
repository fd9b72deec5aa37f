// The trend of a series beneath noise that persists from row to row.
#pragma once

#include <optional>
#include <vector>

#include "robust/smooth/series_fit.hpp"

namespace steadfit::detail {

/// Noise that is autoregressive from one site to the next. At irregular times, the mean correlation
/// of neighbours plays the same part.
struct Persistence {
  double factor = 1;    ///< the variance of a long mean, over that under independence
  double variance = 1;  ///< of the noise, in the units that the residuals were given in
};

/// From the residuals of one fit at `sites` sites; a factor of 1 unless the correlation is clear.
Persistence persistence_of(const ResidualSquares& residuals, double sites);

/// From the bandwidth that best explains the series as a trend and such noise. `least_variance` is
/// what rounding alone leaves, so that none gains by following a staircase.
Persistence choose_persistence(const std::vector<ResidualSquares>& widths, double sites,
                               double least_variance);

/// Whether the noise may persist, although `fit` took it for independent.
bool may_persist(const Series& series, const SeriesFit& fit, double step);

/// Fits the trend to a series whose precision is that of independent noise of the size `noise`, if
/// there is a clear correlation. The series and the plan then get what it was fitted with. `step`
/// is as in Rows.
struct Trend {
  SeriesFit fit;
  double loudness;  ///< as in a FittedShape
};
std::optional<Trend> fit_trend(Series& series, SeriesPlan& plan, double noise, double step,
                               Workers& workers);

}  // namespace steadfit::detail
