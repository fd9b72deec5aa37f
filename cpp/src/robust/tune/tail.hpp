// How far the noise reaches, from the rows that lie far from a fit.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <vector>

namespace steadfit::detail {

/// A histogram of the residuals that lie far out on each side, in standard deviations.
class Tail {
 public:
  void add(double residual, double noise, double weight) {
    total_ += weight;
    if (std::abs(residual) >= kFirstEdge * noise) add_far(residual / noise, weight);
  }
  void operator+=(const Tail& other);

  double weight() const { return total_; }
  /// At least that of the rows beyond the score.
  double weight_beyond(double score) const;
  /// The score at which the noise ends: where its tail has run out, or stops falling as any
  /// noise's does because scattered poison has taken over. That of counts may fall more slowly,
  /// and so may one that lies on one side only.
  double cutoff(bool discrete) const;

 private:
  static constexpr double kFirstEdge = 1.6;
  static constexpr std::size_t kBins = 72;
  /// The last holds all that is further out.
  using Side = std::array<double, kBins + 1>;

  static std::size_t bin_of(double score);
  static double between(const Side& side, std::size_t begin, std::size_t end);
  double between(std::size_t begin, std::size_t end) const {
    return between(above_, begin, end) + between(below_, begin, end);
  }
  void add_far(double score, double weight) {
    (score > 0 ? above_ : below_)[bin_of(std::abs(score))] += weight;
  }
  std::size_t end_of_both(bool discrete) const;
  std::size_t end_of_skew(const Side& heavy, const Side& light, std::size_t edge) const;

  Side above_{}, below_{};
  double total_ = 0;
};

/// Many rows may be far out because the noise has two sizes, as when most follow a rule exactly.
/// Such rows thin out from the curve on, and are near it beside the labels' own spread. Poison
/// leaves a gap, or lies all over the labels' range.
class FarRows {
 public:
  /// The share of the rows that may be dropped although the noise has two sizes.
  static constexpr double kShare = 0.04;

  /// `limit` is the distance beyond which the row would be dropped.
  void add(double label, double distance, double limit, double weight);
  void operator+=(const FarRows& other);

  /// The distance within which rows must be kept, or 0 if the noise has one size.
  double reach_of_second_noise() const;

 private:
  std::vector<double> distances_, weights_;
  double adjoining_ = 0;                          ///< the weight of those that no gap sets apart
  double weight_ = 0, labels_ = 0, squares_ = 0;  ///< of the rows within their limits
};

}  // namespace steadfit::detail
