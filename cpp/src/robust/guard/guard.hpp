// Bounds what any q labels can do, before any other stage sees them: finds the least slope that all
// but q labels allow, fits a coarse curve under it, and cuts what lies outside a corridor around
// that. Every size in it is an order statistic that q labels cannot own.
#pragma once

#include <cstdint>
#include <vector>

#include "robust/data/layout.hpp"
#include "robust/guard/corridor.hpp"

namespace steadfit::detail {

struct Guarded {
  std::vector<Trimmed> cut;                         ///< per input row; empty without a guard
  std::vector<std::vector<std::uint32_t>> patches;  ///< the input rows that were cut together
  double slope = 0;  ///< the coarse curve's limit in the new working units, unless one was given
  /// What fewer rows than this share show may have been planted; 0 without a guard.
  double share = 0;
  double weight_cut = 0;
  double poison = 0;  ///< the share that may itself be poison
  /// In the user's units. It leaves the honest labels' range by under half of it at each end.
  Bound confined;
};

/// In working units: a range within the honest labels', and what a Guarded calls `confined`.
struct Confinement {
  Bound inner, outer;
};
/// More `pairs` of order statistics leave a little more room, for two passes each.
Confinement confinement_of(const Rows& rows, double poison, std::size_t pairs, Workers& workers);

/// `poison` is a share of the rows' weight, above 0 and below a half. `lipschitz` is the user's
/// limit, in the user's units, or empty. Moves far labels in, and then standardizes them all.
Guarded guard_rows(Layout& layout, std::size_t inputs, double poison,
                   const std::vector<double>& lipschitz, Workers& workers);

}  // namespace steadfit::detail
