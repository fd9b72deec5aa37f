#include "robust/tune/persistence.hpp"

#include <algorithm>
#include <cmath>

namespace steadfit::detail {
namespace {

// A correlation is clear at this size, and this many standard errors.
constexpr double kLeastCorrelation = 0.1, kClearErrors = 3;

// The price of a degree of freedom, in twice the log-likelihood. A trend can mimic persistent
// noise, so it is higher than prediction alone would call for.
constexpr double kFreedomPrice = 4;

// The residuals of a trend hold at least this share of the noise.
constexpr double kLeastLeft = 0.6;

// A trend with more degrees of freedom per site than this is the data themselves.
constexpr double kMostTrendFreedom = 0.3;

double correlation_of(const RungResiduals& residuals) {
  return std::max(1 - residuals.steps / std::max(2 * residuals.squares, 1e-200), 0.0);
}

}  // namespace

Persistence persistence_of(const RungResiduals& residuals, double sites) {
  // An exact fit leaves only rounding.
  if (!(residuals.squares > 1e-9 * sites)) return {};
  const double correlation = correlation_of(residuals);
  if (correlation < std::max(kLeastCorrelation, kClearErrors / std::sqrt(sites))) return {};
  // The fit took up the slowest part of the noise, which the residuals therefore lack.
  const double unshared = 1 - correlation;
  double left = 1, factor = 1;
  for (int round = 0; round < 4; ++round) {
    factor = std::min(2 / std::max(unshared * left, 1e-12) - 1, sites / 4);
    left = std::max(1 - factor * residuals.freedom / sites, kLeastLeft);
  }
  return {std::max(factor, 1.0), residuals.squares / (sites * left)};
}

Persistence choose_persistence(const std::vector<RungResiduals>& rungs, double sites,
                               double least_variance) {
  const RungResiduals* best = nullptr;
  double least = HUGE_VAL;
  for (const RungResiduals& rung : rungs) {
    if (rung.freedom > 0.6 * sites) continue;
    const double correlation = correlation_of(rung);
    const double innovations = rung.squares * (1 - correlation * correlation);
    const double cost = std::log(std::max(innovations, 1e-200)) -
                        kFreedomPrice * std::log(1 - rung.freedom / sites);
    if (cost < least || rung.squares < least_variance * sites) {
      least = std::min(least, cost);
      best = &rung;
    }
  }
  return best != nullptr && best->freedom < kMostTrendFreedom * sites ? persistence_of(*best, sites)
                                                                      : Persistence{};
}

}  // namespace steadfit::detail
