// Spares the ladder its narrowest rungs, which cost the most, where they could only follow noise.
#pragma once

#include "robust/cells/line.hpp"

namespace steadfit::detail {

/// The radius, in sites, of the narrowest window worth trying: below it the series is white noise.
double finest_structure(const Series& series, Workers& workers);

}  // namespace steadfit::detail
