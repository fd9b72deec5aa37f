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

// The bins over which the score doubles.
constexpr std::size_t kOctaveBins = 7;

// Unless it is skewed, the noise ends between these edges of the histogram: scores of 3.25 and 27.
constexpr std::size_t kLowestEdge = 7, kHighestEdge = 28;

// From this edge on, a score of 4.4, the tail has run out at a ring with less than this share of
// the rows, or less than this many.
constexpr std::size_t kLeastEmptyEdge = 10;
constexpr double kEmptyShare = 0.003, kEmptyRows = 2.5;

// The next three rings hold at most this much of a ring, as under Student's t with about three
// degrees of freedom, and for counts; give or take this many standard errors.
constexpr double kHeaviestTail = 0.65, kHeaviestCounts = 4, kTailErrors = 1.2;

// A skewed tail grows by at most this many standard errors per octave. Its other side has at most
// this share of it, and its second octave at least this share of its first.
constexpr double kSkewErrors = 0.8, kLightSide = 0.2, kSecondOctave = 0.15;

// Poison may hide at the end of such a tail, so this share of the rows still goes there.
constexpr double kDroppedSkew = 0.03;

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
  for (std::size_t i = 0; i <= kBins; ++i) {
    above_[i] += other.above_[i];
    below_[i] += other.below_[i];
  }
  total_ += other.total_;
}

double Tail::between(const Side& side, std::size_t begin, std::size_t end) {
  return std::accumulate(&side[begin], side.data() + end, 0.0);
}

double Tail::weight_beyond(double score) const { return between(bin_of(0.99 * score), kBins + 1); }

std::size_t Tail::end_of_both(bool discrete) const {
  std::size_t edge = kLowestEdge;
  for (; edge < kHighestEdge; ++edge) {
    const double ring = between(edge - kRingBins, edge),
                 beyond = between(edge, edge + 3 * kRingBins);
    const double expected = (discrete ? kHeaviestCounts : kHeaviestTail) * ring;
    if (beyond > expected + kTailErrors * std::sqrt(ring + beyond) + 1e-6) break;
    if (edge >= kLeastEmptyEdge && ring < std::max(kEmptyShare * total_, kEmptyRows)) break;
  }
  return edge;
}

// Skewed noise thins out from one octave of scores to the next, and has nothing to match on its
// other side. Poison on one side leaves a gap, or grows thicker per octave.
std::size_t Tail::end_of_skew(const Side& heavy, const Side& light, std::size_t edge) const {
  const auto octave = [&](std::size_t from) { return between(heavy, from, from + kOctaveBins); };
  std::size_t end = edge;
  for (; end + kOctaveBins <= kBins; end += kOctaveBins) {
    const double inner = octave(end - kOctaveBins), outer = octave(end);
    if (outer == 0 || outer > inner + kSkewErrors * std::sqrt(inner + outer)) break;
  }
  const std::size_t near = edge + 2 * kOctaveBins;
  if (end < near || between(light, edge, near) > kLightSide * between(heavy, edge, near) + 1e-6)
    return edge;
  if (octave(edge + kOctaveBins) < kSecondOctave * octave(edge)) return edge;
  while (between(heavy, edge, end) > kDroppedSkew * total_ + between(light, edge, end)) ++edge;
  return edge;
}

double Tail::cutoff(bool discrete) const {
  const std::size_t both = end_of_both(discrete);
  const std::size_t edge =
      std::max(end_of_skew(above_, below_, both), end_of_skew(below_, above_, both));
  return kFirstEdge * std::pow(kRingFactor, static_cast<double>(edge) / kRingBins);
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
