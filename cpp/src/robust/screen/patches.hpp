// Decides which of the pilot's cells are poisoned as a whole.
#pragma once

#include <vector>

#include "robust/screen/pilot.hpp"

namespace steadfit::detail {

/// For each cell, whether its band belongs to a patch. `lipschitz` is the user's limit per axis in
/// working units, or empty.
std::vector<char> find_patches(const Rows& rows, const CellTree& tree, const Pilot& pilot,
                               const std::vector<double>& lipschitz, Workers& workers);

}  // namespace steadfit::detail
