// The exact local Huber estimate.
#pragma once

#include <vector>

#include "local/local_rows.hpp"

namespace steadfit::detail {

/// The minimiser of the rows' weighted Huber loss, or the midpoint of a flat minimum. It leaves
/// the rows as they are.
double huber_location(const Neighborhood& rows, double threshold, Columns& scratch,
                      Workers& workers);

/// The same, searching from `start`, which lies among the labels. It does not read the rows' mean.
double huber_location_from(const Neighborhood& rows, double start, double threshold,
                           Columns& scratch, Workers& workers);

struct LocalEstimates {
  std::vector<double> values;  ///< finite, and clipped to the bound
  std::vector<double> mass;  ///< the rows in reach, by their weights; 0 where the nearest were used
};

/// By a search of the tree and of the root for each query.
LocalEstimates search_huber(const LocalRows& rows, MatrixView queries, double threshold,
                            const Bound& bound, Workers& workers);

/// The same but for rounding, by a sweep where that is faster.
LocalEstimates estimate_huber(const LocalRows& rows, MatrixView queries, double threshold,
                              const Bound& bound, Workers& workers);

}  // namespace steadfit::detail
