// What a local estimator sees of the rows around one query.
#pragma once

#include <cstddef>
#include <limits>

namespace steadfit::detail {

/// At least one row. Labels and weights are padded to a whole vector with rows of weight zero that
/// repeat a real label.
struct Neighborhood {
  std::size_t size;
  double* labels;
  double* weights;         ///< kernel weight times sample weight, times a common factor
  double* sample_weights;  ///< null if the rows have none
  double* tags;            ///< null if the rows have none
  double total;            ///< of `weights`: at most 1/2, so that no weighted sum can overflow
  double lowest;           ///< of the labels
  double highest;
  double mean;  ///< under `weights`
  /// False if the kernel gave no row a weight, so that these are the nearest rows instead.
  bool covered;
};

/// Two sums of the rows' weights that differ by less than this share of the total count as equal.
/// Otherwise rounding, and so the order of the rows, would decide between distant labels.
inline double balance_tolerance(const Neighborhood& rows) {
  return 1e-12 + static_cast<double>(rows.size) * std::numeric_limits<double>::epsilon() / 8;
}

/// Never overflows, and is exact if the two are equal.
inline double midpoint(double a, double b) { return a == b ? a : a / 2 + b / 2; }

}  // namespace steadfit::detail
