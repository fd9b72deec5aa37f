// How far a few changed labels can move a local Huber estimate.
#pragma once

#include <cstddef>

#include "local/local_rows.hpp"

namespace steadfit::detail {

/// The infimum and supremum of each query's estimate over all changes to at most `q` rows.
Intervals certify_huber(const LocalRows& rows, MatrixView queries, std::size_t q, double threshold,
                        const Bound& bound, Workers& workers);

}  // namespace steadfit::detail
