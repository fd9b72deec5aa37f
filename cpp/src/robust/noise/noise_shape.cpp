#include "robust/noise/noise_shape.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <numeric>

#include "runtime/normal.hpp"

namespace steadfit::detail {
namespace {

// The stored quantiles are this far apart for a Gaussian, and so many lie on each side of its
// median.
constexpr double kQuantileStep = 0.25;
constexpr int kQuantilesAside = 16;
// The Gaussian shape counts as this many rows.
constexpr double kGaussianRows = 20;

}  // namespace

// By the leading bits of one more than the size.
std::size_t NoiseShape::bin_of(double size) {
  const auto shifted = static_cast<float>(1 + std::min(4090.0, size));
  std::uint32_t bits = 0;
  std::memcpy(&bits, &shifted, sizeof bits);
  return (bits >> 19U) - 127 * kBinsInOctave;
}

double NoiseShape::edge_of(double bin) {
  const double octaves = bin / kBinsInOctave;
  return std::ldexp(1 + octaves - std::floor(octaves), static_cast<int>(octaves)) - 1;
}

void NoiseShape::add(double residual, double weight, bool dropped) {
  (dropped ? dropped_ : trusted_)[residual < 0 ? 0 : 1][bin_of(std::abs(residual))] += weight;
}

// A tail thins out from ring to ring at a rate that never slows, as for the cutoff. Dropped rows
// count as far as that leaves room for them.
NoiseShape::Side NoiseShape::honest(std::size_t side, double cutoff) const {
  constexpr std::size_t kRing = kBinsInOctave / 2;
  Side kept = trusted_[side];
  const auto ring = [](const Side& bins, std::size_t first) {
    return std::accumulate(&bins[first], bins.data() + first + kRing, 0.0);
  };
  std::size_t first = std::max(bin_of(cutoff), 2 * kRing);
  double rate = 1;
  for (; first + kRing <= kBins; first += kRing) {
    const double last = ring(kept, first - kRing);
    rate = std::min(rate, (last + std::sqrt(last)) / (ring(kept, first - 2 * kRing) + 1));
    const double room = std::max(rate * last - ring(kept, first), 0.0),
                 share = std::min(room / (ring(dropped_[side], first) + 1e-100), 1.0);
    if (room < 0.01 && ring(kept, first) == 0) break;
    for (std::size_t bin = first; bin < first + kRing; ++bin)
      kept[bin] += share * dropped_[side][bin];
  }
  return kept;
}

std::vector<double> NoiseShape::quantiles(double cutoff) const {
  const std::array<Side, 2> sides{honest(0, cutoff), honest(1, cutoff)};
  std::array<double, 2 * kBins + 1> below{};  // each bin's lower edge, from the left
  for (std::size_t k = 0; k < 2 * kBins; ++k)
    below[k + 1] = below[k] + (k < kBins ? sides[0][kBins - 1 - k] : sides[1][k - kBins]);
  const double total = below.back();
  if (!(total > 2)) return {};
  const auto measured = [&](double level) {
    const auto next = std::upper_bound(below.begin() + 1, below.end() - 1, level * total);
    const double place = static_cast<double>(next - below.begin()) - kBins -
                         (next[0] - level * total) / (next[0] - next[-1]);
    return std::copysign(edge_of(std::abs(place)), place);
  };
  // Where no row lies further out, it goes on in proportion.
  const double middle = measured(0.5), trust = total / (total + kGaussianRows);
  std::vector<double> found(2 * kQuantilesAside + 1, trust * middle);
  for (const int side : {-1, 1}) {
    double stretch = 1;
    for (int k = 1; k <= kQuantilesAside; ++k) {
      const double z = side * k * kQuantileStep;
      if (gaussian_below(-std::abs(z)) * total >= 1)
        stretch = (measured(gaussian_below(z)) - middle) / z;
      const int at = kQuantilesAside + side * k;
      found[static_cast<std::size_t>(at)] = z + trust * (middle + stretch * z - z);
    }
  }
  return found;
}

double NoiseShape::quantile(const std::vector<double>& quantiles, double z) {
  if (quantiles.empty()) return z;
  const auto last = static_cast<double>(quantiles.size() - 1);
  const double place = z / kQuantileStep + last / 2,
               before = std::clamp(std::floor(place), 0.0, last - 1);
  const double* ends = &quantiles[static_cast<std::size_t>(before)];
  return ends[0] + (place - before) * (ends[1] - ends[0]);
}

}  // namespace steadfit::detail
