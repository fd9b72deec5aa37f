// The vectorised loop of a Fourier transform.
#pragma once

#include "runtime/cpu.hpp"

namespace steadfit::detail {

/// Complex numbers, a column for each part.
struct ComplexColumns {
  double *real, *imaginary;
};

STEADFIT_KERNELS(
    /// One stage of Cooley and Tukey's: joins each two adjacent transforms of length `half` among
    /// `size` values. `turns` has the first half of the roots of unity of order 2 * half.
    void butterflies(ComplexColumns values, std::size_t size, std::size_t half,
                     ComplexColumns turns);)

}  // namespace steadfit::detail
