// The periods at which a series might repeat, from the peaks of its spectrum.
#pragma once

#include <vector>

#include "robust/season/timing.hpp"
#include "runtime/workers.hpp"

namespace steadfit::detail {

/// Four cycles, less what their ends may lack.
constexpr double kFewestCycles = 3.6;

/// By scale, a few each, shortest first; most series have none. Each scale shows periods 16 times
/// as long as the one before, and reads at most 2^17 rows. The last is too long to show any.
std::vector<std::vector<double>> propose_periods(const Timeline& rows, const Spacing& spacing,
                                                 Workers& workers);

}  // namespace steadfit::detail
