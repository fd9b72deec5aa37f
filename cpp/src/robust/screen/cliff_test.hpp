// Whether the sites on the two sides of one place really part by a cliff.
#pragma once

#include <optional>

#include "robust/screen/cliffs.hpp"
#include "robust/screen/step_fit.hpp"

namespace steadfit::detail {

/// Fits a step to four times `width` sites on each side; one level may be as short as `width`. It
/// must be `score` standard errors high, leave little else unexplained, and be sharp.
std::optional<Cliff> test_cliff(const Blocks& blocks, std::size_t place, std::size_t width,
                                CliffNoise noise, double score);

}  // namespace steadfit::detail
