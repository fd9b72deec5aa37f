// The first verdict on each row of one feature, before any smooth fit exists.
#pragma once

#include <vector>

#include "robust/cells/line.hpp"
#include "robust/screen/screened.hpp"

namespace steadfit::detail {

struct ScreenedLine {
  Screened rows;
  Series trusted;
  std::vector<double> breaks;  ///< the x of each cliff that stays, in order
};

ScreenedLine screen_line(const Line& line, const ScreenOptions& options, Workers& workers);

}  // namespace steadfit::detail
