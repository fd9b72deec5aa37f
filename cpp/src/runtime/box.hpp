// A box with its sides along the axes.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace steadfit::detail {

/// low <= high on every axis.
struct Box {
  std::vector<double> low;
  std::vector<double> high;

  std::size_t axes() const { return low.size(); }
  /// The whole width may be past the range of a double.
  double half_width(std::size_t axis) const { return high[axis] / 2 - low[axis] / 2; }
  double clamp(double x, std::size_t axis) const { return std::clamp(x, low[axis], high[axis]); }
};

}  // namespace steadfit::detail
