// Spares the grid its narrowest bandwidths, which cost the most, where they could only follow
// noise.
#pragma once

#include <array>
#include <optional>

#include "robust/data/line.hpp"

namespace steadfit::detail {

/// The radius, in sites, of the narrowest window worth trying: below it the series is white noise.
double finest_structure(const Series& series, Workers& workers);

/// The same, but only structure that more than `share` of the sites show counts, so that a few
/// planted clusters cannot narrow the windows everywhere.
double finest_shared_structure(const Series& series, double share, Workers& workers);

/// The same for a lower degree, whose windows must be narrower since it follows less by itself.
inline double for_degree(double least_sites, std::optional<int> degree) {
  constexpr std::array<double, 3> kNarrowing{64, 4, 1};
  return least_sites / kNarrowing[static_cast<std::size_t>(degree.value_or(2))];
}

}  // namespace steadfit::detail
