// The scale floor of noise that has two sizes.
#pragma once

#include <vector>

namespace steadfit::detail {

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
