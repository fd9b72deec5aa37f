// The search for the patches of one feature: the disjoint stretches of the greatest total gain.
#pragma once

#include <vector>

#include "robust/screen/candidates.hpp"

namespace steadfit::detail {

struct LinePatch {
  Stretch sites;
  Loss loss;
};

struct LinePatches {
  std::vector<LinePatch> patches;   ///< in order
  std::vector<ChangePoint> breaks;  ///< the cliffs that stay
  bool settled = true;  ///< no cliff stays that a search without these patches might yet pair
};

LinePatches find_patches(const Survey& survey, Bulk bulk, Workers& workers);

}  // namespace steadfit::detail
