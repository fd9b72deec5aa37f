// Weighs the bandwidths of a grid of bandwidths, place by place, by their leave-one-out losses.
#pragma once

#include <array>
#include <vector>

#include "robust/data/hierarchy.hpp"
#include "runtime/buffer.hpp"

namespace steadfit::detail {

/// A value for each degree of polynomial.
using PerDegree = std::array<float, 3>;

/// The loss of a degree that may not be used.
constexpr float kForbidden = 1e30F;

inline float total(const PerDegree& weights) { return weights[0] + weights[1] + weights[2]; }

/// Leave-one-out error often undersmooths by chance. This surcharge on each degree of freedom, in
/// units of the noise's variance, costs little when it would not.
constexpr double kSurcharge = 0.6;

/// The price, in nats, of letting the two halves of a node take different spans.
constexpr double kSplitCost = 8;

/// One span's losses on the cells of a partition, which are nodes of a tree.
struct BandwidthLosses {
  std::vector<NodeId> cells;
  Buffer<PerDegree> losses;
  NodeId fewest_cells = 1;  ///< that a node needs to take it; 1 for the first bandwidth
};

/// The posterior weight of each bandwidth and degree on each of its cells, in the layout of
/// `widths`.
///
/// The model is that a node of the tree either takes one bandwidth for all its rows, or splits at
/// the price `split_cost`, in nats. So an even curve pays nothing for the freedom. `parents` has
/// each node's parent, which comes before it. An infinite price gives the same weights everywhere.
std::vector<std::vector<PerDegree>> mix_bandwidths(const std::vector<NodeId>& parents,
                                                   const std::vector<BandwidthLosses>& widths,
                                                   double split_cost, Workers& workers);

/// Minus the logarithm of the evidence for that model, up to a constant.
double mixture_loss(const std::vector<NodeId>& parents, const std::vector<BandwidthLosses>& widths,
                    double split_cost, Workers& workers);

}  // namespace steadfit::detail
