// Regression trees on the bins of a table's axes.
#pragma once

#include <cstdint>

#include "runtime/cpu.hpp"

namespace steadfit::detail {

/// Plain arrays, for the kernel. All rows start in leaf 0, and split k moves some to leaf k + 1.
struct Tree {
  static constexpr std::size_t kMostLeaves = 32;

  /// A row of `leaf` moves if its bin less `wrap`, as a byte, exceeds `last`. So a wrap of 1 takes
  /// the missing values along.
  struct Split {
    std::uint16_t axis;
    std::uint8_t leaf, last, wrap;
  };

  std::size_t leaves;
  Split splits[kMostLeaves];   // NOLINT(modernize-avoid-c-arrays)
  double values[kMostLeaves];  // NOLINT(modernize-avoid-c-arrays)
};

STEADFIT_KERNELS(
    /// Adds the trees' values to out[begin, end). `bins` has a column for each axis.
    void add_trees(const Tree* trees, std::size_t count, const std::uint8_t* const* bins,
                   std::size_t begin, std::size_t end, double* out);)

}  // namespace steadfit::detail
