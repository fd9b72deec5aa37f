// What values at some points allow a Lipschitz function to be at another.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>

#include "local/neighborhood.hpp"
#include "steadfit/common.hpp"

namespace steadfit::detail {

/// The most that a function can change from `a` to `b` if its slope along axis k is at most
/// lipschitz[k].
inline double allowed_change(const double* a, const double* b, VectorView lipschitz) {
  double change = 0;
  for (std::size_t k = 0; k < lipschitz.size; ++k) change += lipschitz[k] * std::abs(a[k] - b[k]);
  return change;
}

/// The lower and upper Lipschitz envelopes of a set of nodes, at one query:
///
///     Envelope envelope;
///     for (each node) envelope.add(value_at_node, allowed_change(query, node, lipschitz));
///     return envelope.clamp(estimate);
struct Envelope {
  double low = std::numeric_limits<double>::lowest();
  double high = std::numeric_limits<double>::max();

  void add(double value, double change) {
    low = std::max(low, value - change);
    high = std::min(high, value + change);
  }

  /// Nodes that break the limit among themselves make the envelopes cross; their midpoint is then
  /// the value that breaks it least.
  double clamp(double value) const {
    return low <= high ? std::clamp(value, low, high) : midpoint(low, high);
  }
};

}  // namespace steadfit::detail
