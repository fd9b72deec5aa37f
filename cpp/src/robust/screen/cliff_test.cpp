#include "robust/screen/cliff_test.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace steadfit::detail {
namespace {

// A level lasts if it has this many times the width, and at least so many sites.
constexpr std::size_t kWidthsInLevel = 4, kSitesInLevel = 7;

// What the fit leaves, beyond noise, is at most this share of the jump.
constexpr double kMisfitShare = 0.15;

// Twice the log-likelihood by which a short ramp must beat the step to disprove it, and by which
// the step must beat a long one.
constexpr double kRampEvidence = 8;
constexpr double kStepEvidence = 4;

// A short level is what the top of a peak looks like, so its misfit counts this many times.
constexpr double kBriefStrictness = 2;

// The shortest level has this many observations.
constexpr std::size_t kBriefObservations = 3;

// Two measures of one jump agree to within this many standard errors.
constexpr double kAgreedErrors = 4;

// The jump is measured again between levels up to this many times longer, while their misfit grows
// by less than this share of it.
constexpr std::size_t kLongestLevels = 4;
constexpr double kMisfitSlack = 0.02;

// It has faded if less than this share is left there, measured to within the second.
constexpr double kLastingShare = 0.65, kTellingError = 0.3;

// Half of the jump falls between two sites or, where noise hides that, no ramp fits as well.
bool is_sharp(const Series& series, std::size_t place, Sides reach, const StepFit& fit,
              CliffNoise noise) {
  const double share = (series.y[place] - series.y[place - 1]) / fit.jump;
  const double doubt =
      noise.row * std::sqrt(1 / series.observations[place] + 1 / series.observations[place - 1]) /
      std::abs(fit.jump);
  const std::size_t shorter = std::min(reach.before, reach.after);
  // A step that plain would have shown between short levels; between long ones it is a stray row.
  if (shorter <= 2 * kSitesInLevel && share - 2 * doubt > 0.5) return true;
  for (std::size_t length = 4; length <= std::max<std::size_t>(shorter, 4); length *= 2) {
    const double needed = 2 * length >= shorter ? kStepEvidence : -kRampEvidence;
    if (fit.lead_over_ramp(static_cast<double>(length)) < needed) return false;
  }
  return true;
}

}  // namespace

std::optional<Cliff> test_cliff(const Blocks& blocks, std::size_t place, std::size_t width,
                                CliffNoise noise, double score) {
  const Series& series = blocks.series();
  const auto lasting = [&](std::size_t length) {
    StepFit fit(blocks, place, {length, length, 0}, noise);
    fit.bend();
    if (width > 2) return fit;
    // A reading may be taken in the middle of the change.
    StepFit without(blocks, place, {length, length, 1}, noise);
    without.bend();
    return without.variance < fit.variance ? without : fit;
  };
  const auto holds = [&](const StepFit& fit, Sides reach, double misfit) {
    return fit.jump * fit.jump > score * score * fit.variance &&
           misfit < kMisfitShare * std::abs(fit.jump) && is_sharp(series, place, reach, fit, noise);
  };
  const std::size_t length = std::max(kWidthsInLevel * width, kSitesInLevel);
  StepFit best = lasting(length);
  Cliff cliff{place, 0, width};
  if (!holds(best, {length, length, 0}, best.misfit)) {
    bool found = false;
    for (const bool after : {true, false}) {
      const bool ample = series.observations[after ? place : place - 1] >= kBriefObservations;
      const std::size_t brief = std::max<std::size_t>(width, ample ? 1 : kBriefObservations);
      const Sides reach{after ? length : brief, after ? brief : length, 0};
      StepFit fit(blocks, place, reach, noise);
      if (!holds(fit, reach, kBriefStrictness * fit.excess)) continue;
      (after ? cliff.firm_after : cliff.firm_before) =
          best.variance < HUGE_VAL && best.excess < kMisfitShare / 2 * std::abs(fit.jump) &&
          best.jump / fit.jump > kLastingShare;
      best = std::move(fit);
      found = true;
      break;
    }
    if (!found) return {};
  }
  // Longer levels measure it better, for as long as they fit.
  for (std::size_t size = length; size <= kLongestLevels * length; size *= 2) {
    StepFit fit = lasting(size);
    cliff.lasts = fit.jump / best.jump > kLastingShare ||
                  fit.variance > std::pow(kTellingError * best.jump, 2);
    if (fit.variance < best.variance &&
        fit.misfit <= best.misfit + kMisfitSlack * std::abs(best.jump) &&
        std::pow(fit.jump - best.jump, 2) < kAgreedErrors * kAgreedErrors * best.variance)
      best = std::move(fit);
  }
  cliff.jump = best.jump;
  return cliff;
}

}  // namespace steadfit::detail
