// A steady season, whose own steps hide any lower cliff.
#pragma once

#include <optional>

#include "robust/cells/line.hpp"

namespace steadfit::detail {

/// The series less its season, if it has one that leaves nothing but noise and a slow trend. The
/// season may change its size and phase over some cycles.
std::optional<Series> without_season(const Series& series, Workers& workers);

}  // namespace steadfit::detail
