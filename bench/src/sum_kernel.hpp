// The least work that can be done on each value: what the estimators are measured against.
#pragma once

#include <cstddef>

#include "runtime/cpu.hpp"

namespace steadfit::detail {

STEADFIT_KERNELS(double weighted_sum(const double* weights, const double* values,
                                     std::size_t size);)

}  // namespace steadfit::detail
