// What the fit so far says of each row.
#pragma once

#include <algorithm>
#include <cstdint>

#include "robust/data/rows.hpp"
#include "runtime/short_double.hpp"

namespace steadfit::detail {

enum class Verdict : std::uint8_t {
  trusted,
  dropped,  ///< far from the current fit; may come back
  banned,   ///< part of a patch; stays out
};

/// A column per quantity, in the order of the rows.
struct RowStates {
  Buffer<Verdict> verdicts;
  Buffer<double> residuals;  ///< from a fit that left the row out, in effect
  Buffer<ShortDouble>
      floors;  ///< under its scale: what a smooth fit may lack where the pilot is steep
  Buffer<ShortDouble> levels = {};  ///< of the fit, with baseline and seasons; empty for the pilot
  Buffer<double> weights = {};      ///< in the next fit
  Buffer<float> factors = {};       ///< of the noise, if the smoother models its place and level

  /// Verdicts that leave nothing to fit are no verdicts: the dropped rows come back or, if there
  /// are none, the banned ones. Returns whether any did.
  bool trust_if_none_is_left() {
    const auto has = [&](Verdict verdict) {
      return std::find(verdicts.begin(), verdicts.end(), verdict) != verdicts.end();
    };
    if (has(Verdict::trusted)) return false;
    std::replace(verdicts.begin(), verdicts.end(),
                 has(Verdict::dropped) ? Verdict::dropped : Verdict::banned, Verdict::trusted);
    return true;
  }
};

/// The weight of each row whose verdict is no worse than `worst`, and 0 for the others.
inline Buffer<double> weights_of(const Rows& rows, const Buffer<Verdict>& verdicts, Verdict worst,
                                 Workers& workers) {
  Buffer<double> weights(rows.count);
  workers.for_blocks(rows.count, kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t i = begin; i < end; ++i)
      weights[i] = verdicts[i] <= worst ? rows.weight_of(i) : 0;
  });
  return weights;
}

}  // namespace steadfit::detail
