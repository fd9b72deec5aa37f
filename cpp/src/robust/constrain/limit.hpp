// Makes a fit obey a Lipschitz limit, exactly and everywhere, by the paper's L1 projection. All is
// in working units.
#pragma once

#include <optional>
#include <vector>

#include "lipschitz/graph.hpp"
#include "robust/data/line.hpp"
#include "robust/model/curve.hpp"
#include "robust/model/surface.hpp"

namespace steadfit::detail {

/// Which limit a fit must obey, per axis: the user's, one that max_poison calls for, or none.
struct SlopeRule {
  std::vector<double> given;
  double share = 0;             ///< as in Guarded; 0 without max_poison
  double least = 0;             ///< the guard's
  std::vector<int> signs = {};  ///< as monotonic_cst; empty if all are 0

  bool needs_slopes() const { return given.empty() && share > 0; }
  /// A little more than the fit's slope on that share of the rows. Under loud noise this is far
  /// nearer to the truth than the guard's limit. `slopes` has, for each axis, the absolute slope at
  /// places that have these weights.
  std::vector<double> limit_for(const std::vector<std::vector<double>>& slopes,
                                const std::vector<double>& weights) const;
};

/// The values under the graph's limits. `weights` are those of the rows that each node stands for.
std::vector<double> project_rows(const Graph& graph, const std::vector<double>& values,
                                 std::vector<double> weights, Workers& workers);

/// The limits between near points, with a chain through them all that joins any islands.
Graph limits_between(MatrixView points, const std::vector<double>& lipschitz, Workers& workers);

/// What a TiledShape stores of the projection of a surface. Each tile counts by the weight of its
/// rows, so that neither empty space nor a few rows can pull on the rest. Unless the limit is
/// `exact`, a surface that obeys it on a fine grid is left as smooth as it is.
std::optional<State> limit_surface(const Surface& surface, const std::vector<double>& weights,
                                   const Box& box, const std::vector<double>& lipschitz, bool exact,
                                   Workers& workers);

/// The same on any number of axes, at some cost in accuracy. Where `signs` has one, the slope may
/// only have that sign.
State limit_at_anchors(const Surface& surface, const std::vector<double>& weights,
                       std::vector<double> lipschitz, const std::vector<int>& signs,
                       Workers& workers);

/// A few straight pieces for each of the curve's own.
Knots straightened(const Curve& curve);
/// The weight of the sites that are nearest to each of the rising `x`.
std::vector<double> nearest_rows(const Buffer<double>& x, const Series& series);

/// The projection of a curve, whose pieces become straight unless it obeys the limit.
Curve limit_curve(Curve curve, const Series& series, double lipschitz, Workers& workers);

}  // namespace steadfit::detail
