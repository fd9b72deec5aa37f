// Stretches of a series that lie at another level than the curve around them.
#pragma once

#include <vector>

#include "robust/screen/cliffs.hpp"
#include "robust/screen/patches.hpp"

namespace steadfit::detail {

struct Displaced {
  std::vector<Stretch> patches;
  bool more = false;  ///< cliffs are left that might enclose others
};

/// Those that cliffs enclose, among the highest cliffs that enclose any.
Displaced find_displaced(const Line& line, const Series& series, std::vector<Cliff> cliffs,
                         PatchLimit limit, Workers& workers);

/// The runs of labels beyond the bulk, whatever they do there. Those that a gap in x leads to are
/// kept, and so is one at an end that is not far off, and long ones that are common.
std::vector<Stretch> find_gross(const Line& line, const Series& series, Bulk bulk,
                                PatchLimit limit);

/// Those that the user's limit, in working units, forbids.
std::vector<Stretch> find_steep(const Series& series, double lipschitz, Workers& workers);

}  // namespace steadfit::detail
