#include "robust/tune/second_noise.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "robust/cells/quantile.hpp"
#include "robust/screen/scatter.hpp"

namespace steadfit::detail {
namespace {

// In spreads of the trusted labels: a second noise reaches no further than the first of these, and
// its median is below the second.
constexpr double kSecondNoiseReach = 4;
constexpr double kSecondNoiseMedian = 0.8;

// It thins out from the curve on if its nearest 15% lie within this share of its median.
constexpr double kNearestShare = 0.15, kThinning = 0.75;

// No gap sets a row apart if it is within this many limits, or if the first noise is next to none
// beside it; and that must hold for this share of the far rows.
constexpr double kAdjoiningLimits = 2, kExactLimits = 300, kAdjoiningShare = 0.25;

}  // namespace

void FarRows::add(double label, double distance, double limit, double weight) {
  if (distance <= limit) {
    weight_ += weight;
    labels_ += weight * label;
    squares_ += weight * label * label;
    return;
  }
  distances_.push_back(distance);
  weights_.push_back(weight);
  adjoining_ += distance < kAdjoiningLimits * limit || distance > kExactLimits * limit ? weight : 0;
}

void FarRows::operator+=(const FarRows& other) {
  distances_.insert(distances_.end(), other.distances_.begin(), other.distances_.end());
  weights_.insert(weights_.end(), other.weights_.begin(), other.weights_.end());
  adjoining_ += other.adjoining_;
  weight_ += other.weight_;
  labels_ += other.labels_;
  squares_ += other.squares_;
}

double FarRows::reach_of_second_noise() const {
  if (weight_ == 0) return 0;
  const double spread = std::sqrt(std::max(squares_ - labels_ * labels_ / weight_, 0.0) / weight_);
  std::vector<double> distances, weights;
  for (std::size_t i = 0; i < distances_.size(); ++i) {
    if (distances_[i] > kSecondNoiseReach * spread) continue;
    distances.push_back(distances_[i]);
    weights.push_back(weights_[i]);
  }
  const double weight = std::accumulate(weights.begin(), weights.end(), 0.0),
               most = kShare * weight_;
  if (weight < std::max(most, kFewestRows) || adjoining_ < kAdjoiningShare * weight) return 0;
  Quantiles quantiles;
  quantiles.assign(distances.data(), weights.data(), distances.size());
  const double median = quantiles.lower(0.5);
  if (median > kSecondNoiseMedian * spread || quantiles.lower(kNearestShare) > kThinning * median)
    return 0;
  return quantiles.lower(1 - most / weight);
}

}  // namespace steadfit::detail
