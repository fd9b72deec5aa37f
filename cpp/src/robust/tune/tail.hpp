// Where the noise ends and scattered poison begins.
//
// One model serves Gaussian, heavy-tailed and skewed noise, and counts: on each side, the logarithm
// of the noise's size has a log-concave density. So from one ring of scores to the next, the rows
// thin out at a rate that never slows. Poison shows as rows that this cannot account for.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>

namespace steadfit::detail {

/// A histogram of the scores that lie far out on each side.
class Tail {
 public:
  void add(double residual, double scale, double weight) {
    total_ += weight;
    if (std::abs(residual) >= kFirstEdge * scale)
      sides_[residual > 0 ? 1 : 0][bin_of(std::abs(residual) / scale)] += weight;
  }
  void operator+=(const Tail& other);

  double weight() const { return total_; }
  /// At least that of the rows beyond the score.
  double weight_beyond(double score) const;
  /// The least score beyond which a row is more likely to be poison than noise; 3.24 or more.
  double cutoff() const;

 private:
  /// Two rings below the least cutoff.
  static constexpr double kFirstEdge = 1.44;
  static constexpr std::size_t kBins = 72;

  static std::size_t bin_of(double score);
  double between(std::size_t side, std::size_t begin, std::size_t end) const;

  std::array<std::array<double, kBins + 1>, 2> sides_{};  ///< the last bin holds all beyond it
  double total_ = 0;
};

}  // namespace steadfit::detail
