// Stretches of a series that repeat one label amid noise.
#pragma once

#include <vector>

#include "robust/cells/line.hpp"

namespace steadfit::detail {

/// The runs of equal labels that are too long for chance, weigh at most `largest`, and are entered
/// or left by a cliff. The lowest or highest label needs a cliff at each end, or it is a floor or
/// a cap.
std::vector<Stretch> find_stuck(const Series& series, double resolution, double largest);

}  // namespace steadfit::detail
