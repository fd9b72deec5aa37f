// What a local estimator sees of the rows around one query.
#pragma once

#include <cstddef>

namespace steadfit::detail {

/// At least one row. Arrays are padded to a multiple of kMaxLanes with rows of weight zero that
/// repeat a real label.
struct Neighborhood {
  std::size_t size;
  double* labels;
  /// Kernel weight times sample weight, scaled to sum to 1/2 so that no weighted sum overflows.
  double* weights;
  double* sample_weights;  ///< null if the rows have none
  double* tags;            ///< null if the rows have none
  double lowest;           ///< of the labels
  double highest;
  double mean;  ///< under `weights`
  /// False if the kernel gave no row a weight, so that these are the nearest rows instead.
  bool covered;
};

}  // namespace steadfit::detail
