// Groups the cells of several features into areas that only cliffs separate.
#pragma once

#include <cstdint>
#include <vector>

#include "robust/screen/relief.hpp"

namespace steadfit::detail {

/// For each cell, the number of its area, from 0 in the order of the cells; a cell of no weight is
/// an area of its own. Neighbours merge from the lowest step up, on the evidence of their whole
/// border, so one leak does not open it.
std::vector<std::uint32_t> find_areas(const CellScreen& screen, const Relief& relief);

}  // namespace steadfit::detail
