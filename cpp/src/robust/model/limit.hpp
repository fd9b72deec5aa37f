// Makes a surface obey the user's Lipschitz limit, exactly and everywhere.
#pragma once

#include <memory>
#include <vector>

#include "lipschitz/correction.hpp"
#include "robust/model/curve.hpp"
#include "robust/model/surface.hpp"

namespace steadfit::detail {

/// The L1 projection of the surface. Everything is in working units.
std::unique_ptr<Correction> limit_surface(const Surface& surface, const Box& box,
                                          const std::vector<double>& lipschitz, Workers& workers);

/// The same for a curve, whose pieces become straight.
Curve limit_curve(const Curve& curve, double lipschitz, Workers& workers);

/// Reads what a limited surface's save() stored.
std::unique_ptr<Correction> load_limited(const State& state, const Box& box,
                                         const std::vector<double>& lipschitz);

}  // namespace steadfit::detail
