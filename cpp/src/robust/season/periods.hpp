// The periods at which a series might repeat, from the peaks of its spectrum.
#pragma once

#include <optional>
#include <vector>

#include "robust/season/timing.hpp"

namespace steadfit::detail {

/// Four cycles, less what their ends may lack.
constexpr double kFewestCycles = 3.6;

/// A few, shortest first; most series have none. Each scale from 0 on shows periods 16 times as
/// long as the last, and reads at most 2^18 rows. Nothing is returned once the series is too short.
std::optional<std::vector<double>> propose_periods(const Timeline& rows, const Spacing& spacing,
                                                   std::size_t scale);

}  // namespace steadfit::detail
