// Decides which of the regions that cliffs separate are patches, in any number of dimensions.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <vector>

#include "lipschitz/graph.hpp"
#include "runtime/workers.hpp"

namespace steadfit::detail {

/// Labels further from the trusted ones than this many times their range need no second cliff.
constexpr double kGrossRanges = 2;

/// Displaced levels that hold more of the rows than this, about a third, are real.
constexpr double kMostPatchShare = 0.345;

/// In 10^4 rows.
constexpr double kCommonCliffs = 12;

/// How large a patch may be, in observations.
struct PatchLimit {
  double total = 0;             ///< of all the rows
  std::optional<double> given;  ///< the user's; it also says that such faults are expected
  /// What max_poison labels can own. They can also fake the rims of a patch, so no more may go.
  double poison = HUGE_VAL;

  /// Of all patches together, beyond which they are the curve.
  double in_all() const { return std::min(total * (given ? 0.5 : kMostPatchShare), poison); }
  /// A stuck patch needs only be a minority.
  double largest(bool stuck) const {
    return std::min(given.value_or(stuck ? total : in_all()), total / 2);
  }
  /// More cliffs of one size than this are common. A longer log may have more faults.
  double most_cliffs() const { return kCommonCliffs * std::sqrt(std::max(total / 1e4, 1.0)); }
};

struct Area {
  double weight = 0;         ///< of all its rows, trusted or not, since a patch takes them all
  double low = 0, high = 0;  ///< its extreme labels
  bool open = false;         ///< it reaches the edge of the data, so no cliffs enclose it
  double variation = 0;      ///< the standard deviation of its labels about their trend
};

struct Border {
  std::uint32_t a = 0, b = 0;
  double jump = 0;       ///< from a to b
  bool returns = false;  ///< the curve resumes beyond it, so one of its sides is displaced
  bool gap = false;      ///< it lies across a gap in x
  double count = 1;      ///< what it adds towards making its size common
  double rivals = 0;     ///< the data's steps of about its height, cliffs or not
};

/// For each region, whether it is a patch. The jumps of the borders that return must add up to zero
/// around any loop; they are followed in their order.
std::vector<char> choose_patches(const std::vector<Area>& regions,
                                 const std::vector<Border>& borders, PatchLimit limit,
                                 Workers& workers);

/// A group of neighbouring rows.
struct Level {
  double mean = 0, weight = 0;
  double noise = 0;  ///< of one row
};

/// For each node of the graph, whether its level breaks the user's limits by more than its noise.
std::vector<char> find_too_steep(const Graph& limits, const std::vector<Level>& levels,
                                 Workers& workers);

}  // namespace steadfit::detail
