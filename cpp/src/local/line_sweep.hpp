// The exact Huber estimate at many queries on a line, in the time of a sort.
//
// The kernel is a polynomial in x on each side of the query, and Huber's score is linear in the
// label below, within and above the threshold. So the score is a few running sums. A row changes
// them three times as the window slides past, and the root crosses only a few labels a query.
#pragma once

#include "local/huber.hpp"

namespace steadfit::detail {

/// Answers the queries that it can, before any bound, and leaves NaN at the others: where it would
/// be slower than a search for each, or where its sums are too coarse to prove the root. The result
/// is empty if it answers none.
LocalEstimates sweep_huber(const IndexedRows& rows, MatrixView queries, double threshold,
                           Workers& workers);

}  // namespace steadfit::detail
