// Which columns of X vary. The fit sees no others.
#pragma once

#include <vector>

#include "steadfit/robust.hpp"

namespace steadfit::detail {

struct VaryingColumns {
  std::vector<std::size_t> kept;  ///< in order; the first, if none varies
  std::size_t all = 0;

  /// Among the rows that have weight, and all their features.
  static VaryingColumns of(const Samples& samples);

  /// In place if all are kept, and else copied into `copy`.
  Samples select(Samples samples, std::vector<double>& copy) const;
  /// Of one value per column, or of none.
  std::vector<double> select(const std::vector<double>& values) const;
  RobustOptions select(RobustOptions options) const;
  /// `others` has a value per column, of which `values` replace the kept ones.
  std::vector<double> spread(const std::vector<double>& values, std::vector<double> others) const;
};

}  // namespace steadfit::detail
