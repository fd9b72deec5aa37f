// Makes a local fit monotone, exactly and everywhere, by the paper's L1 projection with one-sided
// limits. A Lipschitz limit that it obeys goes on holding. All is in working units.
#pragma once

#include "robust/constrain/limit.hpp"

namespace steadfit::detail {

/// With `sign` 1 it never falls, and with -1 it never rises. A label's noise about it includes how
/// far it was moved.
Curve monotone_curve(const Curve& curve, const Series& series, int sign, Workers& workers);

/// What a TiledShape stores, for up to kMostGridAxes. `shape` is the surface under `lipschitz`,
/// which may be empty, and `weights` are the tiles'.
State monotone_grid(const Shape& shape, const Surface& surface, const std::vector<double>& weights,
                    const Box& box, const std::vector<double>& lipschitz,
                    const std::vector<int>& signs, Workers& workers);

}  // namespace steadfit::detail
