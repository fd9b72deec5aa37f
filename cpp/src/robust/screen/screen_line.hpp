// The first verdict on each row of one feature, before any smooth fit exists.
#pragma once

#include <vector>

#include "robust/cells/line.hpp"
#include "robust/screen/screened.hpp"

namespace steadfit::detail {

struct ScreenedLine {
  Screened rows;
  Series trusted;
  std::vector<Stretch> stuck;  ///< the rows of the stuck runs that were dropped
  std::vector<double> breaks;  ///< the x of each cliff that stays, in order
};

/// What other labels of the same rows have shown: a season hides repeats and rounding.
struct KnownFaults {
  std::vector<Stretch> rows;  ///< each is dropped as a patch
  double resolution = 0;      ///< as in Followed, with `discrete`
  Buffer<char> discrete;
  bool complete = false;  ///< there are no other patches
};

ScreenedLine screen_line(const Line& line, const ScreenOptions& options, Workers& workers,
                         const KnownFaults& known = {});

}  // namespace steadfit::detail
