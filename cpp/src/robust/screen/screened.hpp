// What goes into the screening, and what comes out, whatever the number of features.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "robust/screen/patches.hpp"
#include "robust/screen/scatter.hpp"

namespace steadfit::detail {

struct ScreenOptions {
  bool trust_all = false;
  PatchLimit limit;
  std::vector<double> lipschitz;  ///< the user's limit per axis in working units, or empty
};

/// The rows as following the data left them, or all trusted if the user wishes it.
inline Followed as_wished(Followed rows, const ScreenOptions& options) {
  rows.all_trusted = options.trust_all;
  if (options.trust_all) std::fill(rows.verdicts.begin(), rows.verdicts.end(), Verdict::trusted);
  rows.trust_if_none_is_left();
  return rows;
}

/// The verdicts ban the rows of the patches.
struct Screened : Followed {
  std::vector<std::vector<std::uint32_t>> patches;  ///< each one's rows, as places in the input
};

}  // namespace steadfit::detail
