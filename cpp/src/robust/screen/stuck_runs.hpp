// The runs of one label in a series that are too long for chance.
#pragma once

#include <vector>

#include "robust/cells/line.hpp"

namespace steadfit::detail {

struct RepeatedLabel {
  Stretch sites;
  double evidence;  ///< in nats, against chance
  bool extreme;     ///< hardly any label lies beyond it, so it may be a floor or a cap
};

/// In order, among the labels as they were given. `resolution` is the step of rounded labels, or 0.
std::vector<RepeatedLabel> find_repeats(const Line& line, const Series& series, double resolution);

}  // namespace steadfit::detail
