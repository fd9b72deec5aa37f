// Vectorised reductions over a run of rows. A null `weights` means all ones.
#pragma once

#include <cstddef>
#include <cstdint>

#include "runtime/cpu.hpp"

namespace steadfit::detail {

/// Weighted sums of 1, t and t^2, where t = (value - centre) * scale, and the range of the values.
struct ColumnSums {
  double weight, sum, squares, low, high;
};

/// Verdicts are 0 for trusted, 1 for dropped and 2 for banned.
struct ResidualRun {
  double* residuals;
  const double* weights;
  std::uint8_t* verdicts;
  std::size_t count;
};

struct ResidualSums {
  double weight, squares, ring;
};

STEADFIT_KERNELS(
    /// Over the rows whose verdict is at most `worst`, with t = residual * scale: the sums of 1 and
    /// residual^2 under the taper (1 - t^2)^2, and the weight of the rows with 1 < |t| <= ring_end.
    ResidualSums residual_sums(const ResidualRun& rows, std::uint8_t worst, double scale,
                               double ring_end);

    /// Trusts the unbanned rows within `limit` and drops the others, and replaces each residual
    /// with the row's weight under Huber's `threshold`, or 0.
    void renew_verdicts(const ResidualRun& rows, double limit, double threshold);

    /// `count` is at least 1.
    ColumnSums column_sums(const double* values, const double* weights, std::size_t count,
                           double centre, double scale);

    /// Over the values with |t| <= 1 alone. The range is empty (low > high) if there are none.
    ColumnSums window_sums(const double* values, const double* weights, std::size_t count,
                           double centre, double scale);

    std::size_t count_at_most(const double* values, std::size_t size, double limit);

    /// Lists the places of the values above `limit`, or of the others, and returns their number.
    /// `places` needs kMaxLanes of slack.
    std::size_t list_side(const double* values, std::size_t size, double limit, bool above,
                          double* places);

    /// Copies the values below `pivot` to `below` and those above it to `above`, and stores how
    /// many each got. Both need kMaxLanes of slack; one of them may be `values`.
    void split_values(const double* values, std::size_t size, double pivot, double* below,
                      double* above, std::size_t* counts);)

}  // namespace steadfit::detail
