// How far a series usually strays from a straight bridge of some length.
#pragma once

#include <array>
#include <atomic>

#include "robust/cells/blocks.hpp"

namespace steadfit::detail {

/// Threads may share one.
class Strays {
 public:
  static constexpr std::size_t kLevels = 7;

  explicit Strays(const Blocks& blocks) : blocks_(blocks) {}

  /// The standard deviation, about the middle of a bridge over `length` sites, of the mean of
  /// 2^level sites.
  double over(double length, std::size_t level) const;

 private:
  double at(std::size_t octave, std::size_t level) const;

  const Blocks& blocks_;
  mutable std::array<std::array<std::atomic<double>, 32>, kLevels> known_{};  ///< 0 until asked for
};

}  // namespace steadfit::detail
