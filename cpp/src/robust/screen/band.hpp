// The main cluster among some labels.
#pragma once

#include <utility>
#include <vector>

#include "robust/cells/quantile.hpp"
#include "robust/screen/scatter.hpp"

namespace steadfit::detail {

/// Null `weights` are all ones.
struct Labels {
  const double* values;
  const double* weights;
  std::size_t count;

  double weight(std::size_t i) const { return weights != nullptr ? weights[i] : 1; }
};

/// A band starts at the median and grows until it meets a gap. So poison that takes nearly half of
/// the labels, even on one side, moves neither its level nor its spread.
struct Band {
  double lower_median = 0, upper_median = 0;
  double level = 0;
  double spread = 0;  ///< a standard deviation
  double weight = 0;
};

/// Holds scratch memory: use one per thread.
class BandSeeder {
 public:
  /// The labels nearest to the median, or to the quantile that is `quantile_shift` above it.
  Band seed(Labels labels, double quantile_shift = 0);

 private:
  Quantiles quantiles_;
  std::vector<double> distances_;
};

/// The band grows as if its spread were at least `least_spread`.
Band grow_band(Band band, Labels labels, double least_spread);

/// The labels from which steps are taken: the two medians, or twice the label at an end of the band
/// if enough rows repeat it to have held the band to it.
std::pair<double, double> commonest(const Band& band, Labels labels);

/// A band that is far wider than `usual_spread` and hollow in the middle has jumped a gap: this is
/// the band of its heavier side. Any other is returned as it is.
Band unless_hollow(const Band& band, Labels labels, double usual_spread);

}  // namespace steadfit::detail
