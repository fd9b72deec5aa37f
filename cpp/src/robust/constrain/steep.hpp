// The rows whose level a slope limit of the user's forbids.
#pragma once

#include <cstdint>
#include <vector>

#include "robust/data/layout.hpp"
#include "robust/noise/row_states.hpp"

namespace steadfit::detail {

/// The L1 projection is applied to the mean trusted labels of small groups. This returns the rows
/// of the groups that it moves beyond their noise, with neighbouring groups together.
std::vector<std::vector<std::uint32_t>> find_too_steep(const Layout& layout, const double* labels,
                                                       const RowStates& pilot,
                                                       const std::vector<double>& lipschitz,
                                                       Workers& workers);

}  // namespace steadfit::detail
