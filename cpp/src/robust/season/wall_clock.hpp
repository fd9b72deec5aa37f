// Whether a series keeps to the wall clock, as an office does, or to the sun.
#pragma once

#include "robust/data/rows.hpp"
#include "robust/model/clock.hpp"
#include "robust/season/timing.hpp"

namespace steadfit::detail {

/// In working units, from the user's changes in seconds. Without clear evidence it is x itself.
Clock clock_of(const Timeline& rows, const Frame& frame,
               std::vector<std::pair<double, double>> changes);

}  // namespace steadfit::detail
