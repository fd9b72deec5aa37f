// Bounds on the median curve at one query, from sign tests on the nearest rows.
#pragma once

#include <vector>

#include "neighbors/kd_tree.hpp"
#include "steadfit/common.hpp"

namespace steadfit::detail {

/// The least count that the heads of `tosses` fair coins exceed with probability at most `risk`.
std::size_t most_heads(std::size_t tosses, double risk);

/// The arguments are those of the public worst_case_band, checked, and `changed` is in rows.
Intervals sign_test_band(const Samples& samples, MatrixView queries, std::size_t changed,
                         const std::vector<double>& lipschitz, double level, Workers& workers);

}  // namespace steadfit::detail
