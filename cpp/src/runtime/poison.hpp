// What max_poison counts.
#pragma once

#include <variant>

#include "steadfit/common.hpp"

namespace steadfit::detail {

using RowsOrShare = std::variant<std::monostate, int, double>;

/// What can be checked without the rows. Throws std::invalid_argument.
void check_max_poison(const RowsOrShare& max_poison);

/// As a share of `total`, the weight of all the rows. Throws std::invalid_argument unless that is
/// below a half.
double poison_share(const RowsOrShare& max_poison, double total);

/// The sum of the weights, or the number of rows; infinite if that overflows.
double total_weight(const Samples& samples);

}  // namespace steadfit::detail
