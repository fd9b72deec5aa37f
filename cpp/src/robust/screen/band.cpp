#include "robust/screen/band.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "robust/cells/row_sums.hpp"

namespace steadfit::detail {
namespace {

// A band starts with this share of the labels, and takes in those within kReachSpreads spreads of
// its mean. An even slope reaches 1.7, so a band stops only at a gap.
constexpr double kBandSeedShare = 0.3001;
constexpr double kReachSpreads = 3;
constexpr int kMostSteps = 8;

// The middle of a Gaussian band holds 0.38 of it, and that of an even slope 0.29.
constexpr double kHollowShare = 0.1001;

// One label holds a band to itself with this share of its weight, and this many rows.
constexpr double kHeldShare = 0.5001, kFewestHolding = 4.501;

ColumnSums within(Labels labels, double centre, double reach) {
  return STEADFIT_PICK(window_sums)(labels.values, labels.weights, labels.count, centre, 1 / reach);
}

}  // namespace

Band BandSeeder::seed(Labels labels, double quantile_shift) {
  quantiles_.assign(labels.values, labels.weights, labels.count);
  Band band{quantiles_.lower(0.5 + quantile_shift), quantiles_.upper(0.5 + quantile_shift)};
  band.level = band.lower_median / 2 + band.upper_median / 2;
  distances_.resize(labels.count);
  for (std::size_t i = 0; i < labels.count; ++i)
    distances_[i] = std::abs(labels.values[i] - band.level);
  quantiles_.assign(distances_.data(), labels.weights, labels.count);
  // Fewer labels may be close by chance. But a seed must not reach past a clear majority.
  constexpr double kFewestInSeed = 5 * kOffTies, kLargestSeed = 0.6 * kOffTies;
  const double weight = labels.weights == nullptr
                            ? static_cast<double>(labels.count)
                            : std::accumulate(labels.weights, labels.weights + labels.count, 0.0);
  const double share = kFewestInSeed / weight;
  band.spread = quantiles_.upper(std::clamp(share, kBandSeedShare, kLargestSeed));
  return band;
}

Band grow_band(Band band, Labels labels, double least_spread) {
  const double least = std::max(least_spread, rounding_near(band.level));

  for (int step = 0; step < kMostSteps; ++step) {
    // Few labels may be close by chance.
    const double doubt = band.weight > 0 ? 1 + 2 / std::max(band.weight, 1.0) : 1;
    const double reach = kReachSpreads * std::max(band.spread * doubt, least) * (1 + 1e-7);
    const ColumnSums sums = within(labels, band.level, reach);
    if (sums.weight == 0 || std::abs(sums.weight - band.weight) < 1e-9 * band.weight) break;
    const double mean = sums.sum / sums.weight;
    band.level += reach * mean;
    band.spread = sums.low < sums.high
                      ? reach * std::sqrt(std::max(sums.squares / sums.weight - mean * mean, 0.0))
                      : 0;
    band.weight = sums.weight;
  }
  return band;
}

std::pair<double, double> commonest(const Band& band, Labels labels) {
  if (band.spread > 0) {
    const ColumnSums all = within(labels, band.level, kReachSpreads * band.spread);
    for (const double end : {all.low, all.high}) {
      if (all.weight > 0 && within(labels, end, rounding_near(0)).weight >
                                std::max(kHeldShare * all.weight, kFewestHolding))
        return {end, end};
    }
  }
  return {band.lower_median, band.upper_median};
}

Band unless_hollow(const Band& band, Labels labels, double usual_spread) {
  if (band.spread <= 2 * usual_spread) return band;

  const double median = band.lower_median / 2 + band.upper_median / 2;
  if (within(labels, band.level, band.spread / 2).weight > kHollowShare * band.weight ||
      std::abs(median - band.level) < band.spread / 2)
    return band;
  const double reach = 1.5 * band.spread,
               centre = band.level + (median > band.level ? reach : -reach);
  const ColumnSums side = within(labels, centre, reach);
  if (side.weight == 0) return band;
  const double mean = side.sum / side.weight;
  return {band.lower_median, band.upper_median, centre + reach * mean,
          reach * std::sqrt(std::max(side.squares / side.weight - mean * mean, 0.0)), side.weight};
}

}  // namespace steadfit::detail
