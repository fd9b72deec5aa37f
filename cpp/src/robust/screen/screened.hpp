// What goes into the screening, and what comes out, whatever the number of features.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "robust/guard/guard.hpp"
#include "robust/screen/scatter.hpp"
#include "robust/screen/score.hpp"

namespace steadfit::detail {

struct ScreenOptions {
  bool trust_all = false;
  PatchLimit limit;
  std::vector<double> lipschitz;  ///< the user's limit per axis in working units, or empty
  const Guarded* guarded = nullptr;
};

/// The rows as following the data left them, or all trusted if the user wishes it.
inline Followed as_wished(Followed rows, const ScreenOptions& options) {
  if (options.guarded != nullptr) rows.guarded_share = options.guarded->share;
  rows.all_trusted = options.trust_all;
  if (options.trust_all) std::fill(rows.verdicts.begin(), rows.verdicts.end(), Verdict::trusted);
  rows.trust_if_none_is_left();
  return rows;
}

/// Bans the rows that the guard cut, and returns whether any was trusted.
inline bool ban_cut(Followed& rows, const Rows& data, const ScreenOptions& options) {
  if (rows.guarded_share == 0) return false;
  bool any = false;
  for (std::size_t i = 0; i < data.count; ++i) {
    if (options.guarded->cut[data.source[i]] == Trimmed::no) continue;
    any |= std::exchange(rows.verdicts[i], Verdict::banned) == Verdict::trusted;
  }
  rows.trust_if_none_is_left();
  return any;
}

/// The verdicts ban the rows of the patches.
struct Screened : Followed {
  std::vector<std::vector<std::uint32_t>> patches;  ///< each one's rows, as places in the input
};

}  // namespace steadfit::detail
