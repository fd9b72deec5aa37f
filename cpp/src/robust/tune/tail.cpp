#include "robust/tune/tail.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "robust/cells/quantile.hpp"

namespace steadfit::detail {
namespace {

// A ring of the histogram is this many bins, and spans this factor.
constexpr std::size_t kRingBins = 4;
constexpr double kRingFactor = 1.5;

// The lowest cutoff is this edge of the histogram: a score of 3.25.
constexpr std::size_t kLowestEdge = 7;

// Above this score, the tail has run out at a ring with less than this share of the rows, or
// less than this many.
constexpr double kLeastEmptyScore = 4, kEmptyShare = 0.003, kEmptyRows = 2.5;

// The next three rings hold at most this much of a ring, as under Student's t with about three
// degrees of freedom, and for counts; give or take this many standard errors.
constexpr double kHeaviestTail = 0.65, kHeaviestCounts = 4, kTailErrors = 1.2;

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

std::size_t Tail::bin_of(double score) {
  const double bin = kRingBins / std::log(kRingFactor) *
                     std::log(static_cast<float>(std::min(score / kFirstEdge, 1e9)));
  return static_cast<std::size_t>(std::clamp<double>(bin, 0, kBins));
}

void Tail::operator+=(const Tail& other) {
  for (std::size_t i = 0; i <= kBins; ++i) weights_[i] += other.weights_[i];
  total_ += other.total_;
}

double Tail::between(std::size_t begin, std::size_t end) const {
  return std::accumulate(&weights_[begin], weights_.data() + end, 0.0);
}

double Tail::weight_beyond(double score) const { return between(bin_of(0.99 * score), kBins + 1); }

double Tail::cutoff(bool discrete) const {
  double score = 0;
  for (std::size_t edge = kLowestEdge; edge + 3 * kRingBins <= kBins; ++edge) {
    score = kFirstEdge * std::pow(kRingFactor, static_cast<double>(edge) / kRingBins);
    const double ring = between(edge - kRingBins, edge),
                 beyond = between(edge, edge + 3 * kRingBins);
    const double expected = (discrete ? kHeaviestCounts : kHeaviestTail) * ring;
    if (beyond > expected + kTailErrors * std::sqrt(ring + beyond) + 1e-6) break;
    if (score > kLeastEmptyScore && ring < std::max(kEmptyShare * total_, kEmptyRows)) break;
  }
  return score;
}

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
  if (weight < std::max(most, kEmptyRows) || adjoining_ < kAdjoiningShare * weight) return 0;
  Quantiles quantiles;
  quantiles.assign(distances.data(), weights.data(), distances.size());
  const double median = quantiles.lower(0.5);
  if (median > kSecondNoiseMedian * spread || quantiles.lower(kNearestShare) > kThinning * median)
    return 0;
  return quantiles.lower(1 - most / weight);
}

}  // namespace steadfit::detail
