// Where the noise ends and scattered poison begins.
//
// One model serves Gaussian, heavy-tailed and skewed noise, and counts: on each side, the logarithm
// of the noise's size has a log-concave density. So from one ring of scores to the next, the rows
// thin out at a rate that never slows. Poison shows as rows that this cannot account for.
#pragma once

#include <array>
#include <cmath>

namespace steadfit::detail {

/// A histogram of the scores that lie far out on each side.
class Tail {
 public:
  /// Two rings below the least cutoff. A row that lies nearer need only be added to the total.
  static constexpr double kFirstEdge = 1.44;

  /// The score has the sign of its residual.
  void add(double score, double weight) {
    if (std::abs(score) >= kFirstEdge)
      sides_[std::signbit(score) ? 0 : 1][bin_of(std::abs(score))] += weight;
  }
  void add_to_total(double weight) { total_ += weight; }
  void operator+=(const Tail& other) { add_times(other, 1); }
  Tail operator-(const Tail& other) const {
    Tail rest = *this;
    rest.add_times(other, -1);
    return rest;
  }

  /// At least that of the rows beyond the score.
  double weight_beyond(double score) const;
  /// The least score beyond which a row is more likely to be poison than noise; 3.24 or more.
  double cutoff() const;

 private:
  static constexpr std::size_t kBins = 72;

  static std::size_t bin_of(double score);
  void add_times(const Tail& other, double factor);
  double between(std::size_t side, std::size_t begin, std::size_t end) const;

  std::array<std::array<double, kBins + 1>, 2> sides_{};  ///< the last bin holds all beyond it
  double total_ = 0;
};

}  // namespace steadfit::detail
