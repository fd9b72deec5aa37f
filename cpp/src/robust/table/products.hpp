// The sums of products of many columns.
#pragma once

#include "runtime/cpu.hpp"

namespace steadfit::detail {

STEADFIT_KERNELS(
    /// Adds the sum of left[a] * right[b] to out[a * count + b], for each b <= a. Each side has
    /// `count` columns of `length` values, a multiple of kMaxLanes.
    void add_products(const double* left, const double* right, std::size_t count,
                      std::size_t length, double* out);)

}  // namespace steadfit::detail
