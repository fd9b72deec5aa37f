// Which columns of X vary. The fit sees no others.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "steadfit/robust.hpp"

namespace steadfit::detail {

inline bool is_category(const RobustOptions& options, std::size_t column) {
  const std::vector<std::size_t>& listed = options.categorical_features;
  return std::find(listed.begin(), listed.end(), column) != listed.end();
}

inline std::optional<double> date_origin(const RobustOptions& options, std::size_t column) {
  if (options.date_origins.empty() || is_category(options, column)) return {};
  return options.date_origins[column];
}

struct VaryingColumns {
  std::vector<std::size_t> kept;  ///< in order; the first, if none varies
  std::size_t all = 0;

  /// Among the rows that have weight, and all their features unless those are kept.
  static VaryingColumns of(const Samples& samples, Missing missing = Missing::raise);

  /// In place if all are kept, and else copied into `copy`.
  Samples select(Samples samples, std::vector<double>& copy) const;
  /// Of one value per column, or of none.
  std::vector<double> select(const std::vector<double>& values) const;
  RobustOptions select(RobustOptions options) const;
  /// `others` has a value per column, of which `values` replace the kept ones.
  std::vector<double> spread(const std::vector<double>& values, std::vector<double> others) const;
};

}  // namespace steadfit::detail
