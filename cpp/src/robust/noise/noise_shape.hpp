// The shape of the noise: the quantiles of the honest rows' residuals, over their noise.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

namespace steadfit::detail {

/// A histogram of such residuals.
class NoiseShape {
 public:
  /// A row that was dropped, but in no patch, may yet belong to a heavy tail.
  void add(double residual, double weight, bool dropped);

  /// They rise, and are at even steps of a Gaussian's quantiles. `cutoff` is the usual size beyond
  /// which rows were dropped.
  std::vector<double> quantiles(double cutoff) const;

  /// From those, the one at the level at which a Gaussian has `z`. Without any, it is `z`.
  static double quantile(const std::vector<double>& quantiles, double z);

 private:
  static constexpr std::size_t kBinsInOctave = 16, kBins = 12 * kBinsInOctave;
  using Side = std::array<double, kBins>;

  static std::size_t bin_of(double size);
  static double edge_of(double bin);
  Side honest(std::size_t side, double cutoff) const;

  std::array<Side, 2> trusted_{}, dropped_{};  ///< below the fit, and above it
};

}  // namespace steadfit::detail
