// Makes a surface obey the user's Lipschitz limit, exactly and everywhere.
#pragma once

#include <memory>
#include <vector>

#include "lipschitz/correction.hpp"
#include "robust/model/surface.hpp"

namespace steadfit::detail {

/// The L1 projection of the surface. Everything is in working units.
std::unique_ptr<Correction> limit_surface(const Surface& surface, const Box& box,
                                          const std::vector<double>& lipschitz, Workers& workers);

/// Reads what its save() stored.
std::unique_ptr<Correction> load_limited(const State& state, const Box& box,
                                         const std::vector<double>& lipschitz);

}  // namespace steadfit::detail
