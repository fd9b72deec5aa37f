// Faults of a size that the user expects, which need not be enclosed by cliffs.
#pragma once

#include <vector>

#include "robust/cells/line.hpp"

namespace steadfit::detail {

/// The stretches with at most `largest` weight far from a running median which outvotes
/// them, and are left or entered within a small part of their length.
std::vector<Stretch> find_excursions(const Series& series, double resolution, double largest,
                                     Workers& workers);

}  // namespace steadfit::detail
