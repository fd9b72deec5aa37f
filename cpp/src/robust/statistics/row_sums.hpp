// Vectorised reductions over a run of rows. A null `weights` means all ones.
#pragma once

#include <cstdint>

#include "runtime/cpu.hpp"

namespace steadfit::detail {

/// Weighted sums of 1, t and t^2, where t = (value - centre) * scale, and the range of the values.
struct ColumnSums {
  double weight, sum, squares, low, high;
};

/// Verdicts are 0 for trusted, 1 for dropped and 2 for banned.
struct ResidualRun {
  const double* residuals;
  const double* weights;
  const std::uint8_t* verdicts;
  std::size_t count;
};

struct ResidualSums {
  double weight, squares;
};

STEADFIT_KERNELS(
    /// Over the trusted rows, and the dropped ones if asked, with t = residual * scale: the sums of
    /// 1 and residual^2 under the taper (1 - t^2)^2.
    ResidualSums residual_sums(const ResidualRun& rows, bool dropped_too, double scale);

    /// `count` is at least 1.
    ColumnSums column_sums(const double* values, const double* weights, std::size_t count,
                           double centre, double scale);

    /// Over the values with |t| <= 1 alone. The range is empty (low > high) if there are none.
    ColumnSums window_sums(const double* values, const double* weights, std::size_t count,
                           double centre, double scale);

    /// The weight and the range of the values that have weight, and a score of at most `cutoff`.
    ColumnSums trusted_sums(const double* values, const double* weights, const double* scores,
                            std::size_t count, double cutoff);

    std::size_t count_at_most(const double* values, std::size_t size, double limit);

    /// The least of the values that has more than `rank` of them at or below it. Quadratic.
    double rank_by_pairs(const double* values, std::size_t size, std::size_t rank);

    /// Lists the places in [begin, end) of the values above `limit`, or of the others, and returns
    /// their number. `places` needs kMaxLanes of slack.
    std::uint32_t list_side(const double* values, std::uint32_t begin, std::uint32_t end,
                            double limit, bool above, std::uint32_t* places);

    /// Copies the values below `pivot` to `below` and those above it to `above`, and stores how
    /// many each got. Both need kMaxLanes of slack; one of them may be `values`.
    void split_values(const double* values, std::size_t size, double pivot, double* below,
                      double* above, std::size_t* counts);)

/// As list_side, for all the values. NaN counts as above.
inline std::size_t list_above(const double* values, std::size_t count, double limit,
                              std::uint32_t* places) {
  return STEADFIT_PICK(list_side)(values, 0, static_cast<std::uint32_t>(count), limit, true,
                                  places);
}

}  // namespace steadfit::detail
