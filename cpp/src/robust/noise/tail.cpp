#include "robust/noise/tail.hpp"

#include <algorithm>
#include <numeric>

namespace steadfit::detail {
namespace {

// A ring is this many bins, and spans this factor.
constexpr std::size_t kRingBins = 4;
constexpr double kRingFactor = 1.5;

// A tail that both sides share thins out at least as Student's t with two degrees of freedom does,
// by 1.5^-2 a ring. Labels that were swapped at random would else pass for noise.
constexpr double kSlowestSharedRate = 0.42;

// This share of the rows is expected to be poison, in any three rings, before any is seen. It puts
// the cutoff of Gaussian noise near 4.4, and takes about 0.3% of a heavy tail.
constexpr double kPriorPoison = 0.003;

// Keeping poison costs less than erasing noise, so a row must be poison at odds of 3 to 2.
constexpr double kNoiseShare = 0.4;

// The scale is itself estimated: Student's quantile for 4.4 exceeds it by about this over the rows.
constexpr double kRowsOfDoubt = 8;

}  // namespace

std::size_t Tail::bin_of(double score) {
  const double bin = kRingBins / std::log(kRingFactor) *
                     std::log(static_cast<float>(std::min(score / kFirstEdge, 1e9)));
  return static_cast<std::size_t>(std::clamp<double>(bin, 0, kBins));
}

void Tail::add_times(const Tail& other, double factor) {
  for (const std::size_t side : {0U, 1U}) {
    for (std::size_t i = 0; i <= kBins; ++i) sides_[side][i] += factor * other.sides_[side][i];
  }
  total_ += factor * other.total_;
}

double Tail::between(std::size_t side, std::size_t begin, std::size_t end) const {
  return std::max(std::accumulate(&sides_[side][begin], sides_[side].data() + end, 0.0), 0.0);
}

double Tail::weight_beyond(double score) const {
  const std::size_t bin = bin_of(0.99 * score);
  return between(0, bin, kBins + 1) + between(1, bin, kBins + 1);
}

double Tail::cutoff() const {
  std::array<double, 2> rates{1, 1};
  // The cutoff moves past each edge as far as noise explains the rows beyond. A sharp test would
  // let one row move it many times over.
  double edges = 2 * kRingBins, passing = 1;
  for (std::size_t edge = 2 * kRingBins; edge + 3 * kRingBins < kBins && passing > 0; ++edge) {
    double noise = 0, seen = kPriorPoison * total_;
    for (const std::size_t side : {0U, 1U}) {
      const double inner = between(side, edge - 2 * kRingBins, edge - kRingBins),
                   ring = between(side, edge - kRingBins, edge),
                   shared =
                       std::min(between(1 - side, edge - kRingBins, edge) / (ring + 1e-9), 1.0);
      // The rate that these two rings show, at one standard error above it.
      double& rate = rates[side];
      rate = std::min({rate, (ring + std::sqrt(ring) + 0.5) / (inner + 0.5),
                       1 - shared * (1 - kSlowestSharedRate)});
      noise += (ring + inner * rate) / 2 * rate * (1 + rate + rate * rate);
      seen += between(side, edge, edge + 3 * kRingBins);
    }
    passing = std::min(passing, noise / (kNoiseShare * seen) - 0.5);
    edges += std::max(passing, 0.0);
  }
  return kFirstEdge * std::pow(kRingFactor, edges / kRingBins) *
         (1 + kRowsOfDoubt / std::max(total_, kRowsOfDoubt));
}

}  // namespace steadfit::detail
