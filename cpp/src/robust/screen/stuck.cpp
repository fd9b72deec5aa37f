#include "robust/screen/stuck.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "robust/cells/quantile.hpp"
#include "robust/screen/scatter.hpp"

namespace steadfit::detail {
namespace {

constexpr std::size_t kShortestRun = 4;

// The sites beside a run that show how often labels repeat, and those that show the usual step.
constexpr std::size_t kSitesForRepeats = 24, kSitesForSteps = 8;

// A run is chance unless it is less likely than this.
constexpr double kChance = 1e-4;

// A cliff is this many usual steps high.
constexpr double kStepsToRun = 2.2 * kOffTies;

// Noise shows on a side of this many sites, and its range on this many.
constexpr std::size_t kSitesForNoise = 12, kSitesForRange = 16;

// Amid noise, the medians of the nearest few and many sites show a cliff of this many usual steps,
// unless they differ by more than the second number: then the curve climbs from the run.
constexpr int kFewBeside = 3, kManyBeside = 9;
constexpr double kStepsAmidNoise = 1.5 * kOffTies, kStepsOfClimb = 2 * kOffTies;

// A height from fewer sites may be low by chance, and is given this benefit.
constexpr double kBenefitOfFew = 1.5;

// The labels beside a run, going away from it.
std::vector<double> beside(const Series& series, Stretch run, bool after) {
  std::vector<double> labels;
  const std::size_t count = std::min(after ? series.size() - run.end : run.begin, kSitesForRepeats);
  labels.reserve(count);
  for (std::size_t i = 0; i < count; ++i) {
    labels.push_back(series.y[after ? run.end + i : run.begin - 1 - i]);
  }
  return labels;
}

// Noise turns at two of three labels, and a curve at few.
bool is_noisy(const std::vector<double>& side) {
  std::size_t turns = 0;
  for (std::size_t i = 2; i < side.size(); ++i)
    turns += (side[i] - side[i - 1]) * (side[i - 1] - side[i - 2]) < 0 ? 1 : 0;
  return 3 * turns > side.size();
}

// Among the first `sites` labels.
double median_step(const std::vector<double>& side, std::size_t sites) {
  std::vector<double> steps;
  for (std::size_t i = 1; i < std::min(side.size(), sites); ++i)
    steps.push_back(std::abs(side[i] - side[i - 1]));
  return steps.empty() ? 0 : quantile(steps, 0.5);
}

// Amid noise, one label says little, but medians show a lower cliff than any single step can.
bool medians_show_cliff(double label, const std::vector<double>& side, double resolution) {
  if (side.size() < kSitesForNoise || !is_noisy(side)) return false;
  const auto distance = [&](int sites) {
    return std::abs(quantile({side.begin(), side.begin() + sites}, 0.5) - label);
  };
  const double near = distance(kFewBeside), far = distance(kManyBeside);
  const double step = std::max(median_step(side, side.size()), resolution);
  const bool climbs = far - near > kStepsOfClimb * step;
  return !climbs && std::min(far, kBenefitOfFew * near) > kStepsAmidNoise * step;
}

bool first_step_is_cliff(double label, const std::vector<double>& side, double resolution) {
  const double usual = median_step(side, kSitesForSteps);
  // The nearest label must be clear of the run, and the next few must not lead back to it.
  const double nearest = std::abs(side[0] - label);
  constexpr auto kOnward = static_cast<std::size_t>(kFewBeside);
  if (side.size() > kOnward &&
      nearest * kFewBeside < kStepsOfClimb * (std::abs(side[kOnward] - label) - nearest))
    return false;
  const double height =
      side.size() < 2 ? nearest : std::min(std::abs(side[1] - label), kBenefitOfFew * nearest);
  return height > kStepsToRun * std::max({usual, resolution, rounding_near(label)}) &&
         (side.size() < 2 || nearest > 2 * kOffTies * std::min(std::abs(side[1] - side[0]), usual));
}

bool is_stuck(const Series& series, Stretch run, double resolution) {
  const double label = series.y[run.begin];
  double repeats = 1, steps = kRowsPerRepeat;
  bool crossed = false, above = false, below = false, any_cliff = false, all_cliffs = true;
  for (const bool after : {false, true}) {
    const std::vector<double> side = beside(series, run, after);
    if (side.empty()) continue;
    double side_repeats = 0;
    const auto [lowest, highest] = std::minmax_element(
        side.begin(),
        side.begin() + static_cast<std::ptrdiff_t>(std::min(side.size(), kSitesForRange)));
    crossed = crossed || (*lowest < label && label < *highest && is_noisy(side));
    for (std::size_t i = 0; i < side.size(); ++i) {
      side_repeats += i > 0 && side[i] == side[i - 1] ? 1 : 0;
      above = above || side[i] > label;
      below = below || side[i] < label;
    }
    // A side that is another run shows neither.
    if (side_repeats + 1 < kSitesForRepeats) {
      repeats += side_repeats;
      steps += static_cast<double>(side.size());
    }
    const bool cliff =
        medians_show_cliff(label, side, resolution) || first_step_is_cliff(label, side, resolution);
    any_cliff = any_cliff || cliff;
    all_cliffs = all_cliffs && cliff;
  }
  const double chance = std::pow(repeats / steps, static_cast<double>(run.end - run.begin - 1));
  return (chance < kChance && any_cliff && (all_cliffs || (above && below))) ||
         (crossed && chance < kChance * kChance);
}

}  // namespace

std::vector<Stretch> find_stuck(const Series& series, double resolution, double largest) {
  std::vector<Stretch> stuck;
  std::map<double, double> votes;
  double total = 0, in_runs = 0;
  const double *y = series.y.data(), *stop = y + series.size();
  for (const double *first = y, *last = y; (first = std::adjacent_find(last, stop)) != stop;) {
    last = std::find_if(first, stop, [=](double label) { return label != *first; });
    const auto begin = static_cast<std::size_t>(first - y),
               end = static_cast<std::size_t>(last - y);
    if (end - begin < kShortestRun) continue;
    const double weight = std::accumulate(&series.weight[begin], series.weight.data() + end, 0.0);
    in_runs += weight;
    if (is_stuck(series, {begin, end}, resolution)) {
      if (weight <= largest) stuck.push_back({begin, end});
      votes[series.y[begin]] += weight;
    } else {
      votes[series.y[begin]] -= weight;
    }
  }
  // A label that the curve mostly comes to by itself is a floor, wherever it repeats.
  const auto is_floor = [&](Stretch run) { return votes[series.y[run.begin]] <= 0; };
  stuck.erase(std::remove_if(stuck.begin(), stuck.end(), is_floor), stuck.end());
  if (stuck.empty()) return stuck;
  for (const Stretch run : stuck) {
    total += std::accumulate(&series.weight[run.begin], series.weight.data() + run.end, 0.0);
  }
  // Where runs are the rule, they are the curve.
  const double all = std::reduce(series.weight.begin(), series.weight.end());
  if (2 * total > all || all - in_runs < total) stuck.clear();
  return stuck;
}

}  // namespace steadfit::detail
