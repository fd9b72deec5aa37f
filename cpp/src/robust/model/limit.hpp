// Makes a surface obey the user's Lipschitz limit, exactly and everywhere.
#pragma once

#include <memory>
#include <vector>

#include "lipschitz/correction.hpp"
#include "robust/cells/line.hpp"
#include "robust/model/curve.hpp"
#include "robust/model/surface.hpp"

namespace steadfit::detail {

/// With more features a limit costs accuracy, so only a given one is imposed.
constexpr std::size_t kMostGridAxes = 3;

struct SlopeLimit {
  std::vector<double> slopes;  ///< per axis, or empty for no limit
  /// Otherwise a surface that obeys it at every node of a fine grid is left as smooth as it is.
  bool exact = true;
};

/// The L1 projection of the surface, or null if it is left as it is. Each tile counts by the weight
/// of its rows, so that neither empty space nor a few rows can pull on the rest. Everything is in
/// working units.
std::unique_ptr<Correction> limit_surface(const Surface& surface,
                                          const std::vector<double>& weights, const Box& box,
                                          const SlopeLimit& limit, Workers& workers);

/// The same for a curve, whose pieces become straight.
Curve limit_curve(const Curve& curve, const Series& series, double lipschitz, Workers& workers);

/// Reads what a limited surface's save() stored.
std::unique_ptr<Correction> load_limited(const State& state, const Box& box,
                                         const std::vector<double>& lipschitz);

}  // namespace steadfit::detail
