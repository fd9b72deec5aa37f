// The cliffs of a series: steps between two sites that neither slope nor noise explains.
#pragma once

#include <algorithm>
#include <vector>

#include "robust/cells/line.hpp"
#include "robust/screen/label_gap.hpp"

namespace steadfit::detail {

struct Cliff {
  std::size_t place;                           ///< the first of the series beyond it
  double jump;                                 ///< the level beyond it, less the level before
  std::size_t width;                           ///< the sites on each side that it took to show
  bool firm_before = true, firm_after = true;  ///< the level there holds for more than a few rows
  bool lasts = true;  ///< it still shows between levels that are several times longer
  double rivals = 0;  ///< the series' steps of about its height, sharp or not

  /// The sites on each side that tell whether it lasts.
  std::size_t fading_reach() const {
    constexpr std::size_t kWidths = 16;
    return kWidths * std::max<std::size_t>(width, 2);
  }
};

/// A cliff that fades with no other near it is a stray row or persistent noise.
bool is_lasting(const std::vector<Cliff>& cliffs, std::size_t i);

/// Whether the labels leave or enter the bulk just before this place, other than by climbing.
bool is_leap(const Series& series, Bulk bulk, std::size_t place);

/// In order. A step is measured against the series' own steps at the same width, so the lowest
/// cliff that shows falls as the levels beside it grow longer. `resolution` is Followed's.
std::vector<Cliff> find_cliffs(const Series& series, Bulk bulk, double resolution,
                               Workers& workers);

}  // namespace steadfit::detail
