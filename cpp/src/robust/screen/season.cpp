#include "robust/screen/season.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numeric>

#include "robust/cells/quantile.hpp"
#include "robust/screen/columns.hpp"

namespace steadfit::detail {
namespace {

// The season is fitted in windows of this many cycles.
constexpr std::size_t kCyclesInWindow = 6;

// In sites. A shorter cycle has too few to tell its shape, and a longer one hides no cliff.
constexpr std::size_t kShortestCycle = 16, kLongestCycle = 2048;

// It has a harmonic for every so many sites of a cycle, up to the second number.
constexpr std::size_t kSitesPerHarmonic = 6, kMostHarmonics = 6;

// Labels bend most over half a cycle: this many times as much as over one site, and as over a whole
// cycle.
constexpr double kSeasonalBend = 1.8, kCycleBend = 1.6;

// Each lag that is tried exceeds the last by one part in this many.
constexpr std::size_t kLagsPerStep = 5;

// Without the season, they bend at most this many times as much over a third of a cycle.
constexpr double kPlainBend = 1.2;

// The bends that stand for one lag; and the windows, and their sites, that give the frequency.
constexpr std::size_t kBendsPerLag = 64, kTrialWindows = 5, kTrialSites = 128;

// The frequency is sought in this many steps of this share to each side, and then in finer ones.
constexpr int kCoarseSteps = 6, kFinerSteps = 6;
constexpr double kCoarseShare = 0.07;

constexpr std::size_t kTrendDegree = 4;
constexpr int kRoundsOfFitting = 5;

// The median second difference at a lag, among about `count` of them.
double usual_bend(const double* y, std::size_t size, std::size_t lag, std::size_t count) {
  const std::size_t places = size - 2 * lag;
  std::vector<double> bends(std::min(places, count));
  for (std::size_t k = 0; k < bends.size(); ++k) {
    // Multiples of the golden ratio keep step with no season.
    const std::size_t i =
        places <= count ? k : (k * 2654435769U & 0xFFFFFFFFU) * std::uint64_t{places} >> 32U;
    bends[k] = std::abs(y[i] - 2 * y[i + lag] + y[i + 2 * lag]);
  }
  return quantile(bends, 0.5);
}

// About the sites in a cycle, or 0 if there is no season.
std::size_t rough_cycle(const Series& series) {
  const auto bend = [&](std::size_t lag) {
    return usual_bend(series.y.data(), series.size(), lag, kBendsPerLag);
  };
  const double noise = bend(1);
  double most = 0;
  std::size_t half = 0;
  const std::size_t longest = std::min(series.size() / kCyclesInWindow, kLongestCycle);
  for (std::size_t lag = 4; lag <= longest; lag += std::max<std::size_t>(lag / kLagsPerStep, 1)) {
    const double here = bend(lag);
    if (most > kSeasonalBend * noise && most > kCycleBend * here) return 2 * half;
    if (here > most) half = lag;
    most = std::max(most, here);
  }
  return 0;
}

struct Season {
  double frequency;  // in radians per unit of x
  std::size_t harmonics;
  bool drifts;  // the first harmonic may change along a window
};

struct SeasonFit {
  Column season, rest;  // the rest is without the trend too
};

// At every `stride`th site of a window, with a polynomial for the trend.
SeasonFit fit_season(const Series& series, Stretch window, std::size_t stride, Season season) {
  const double start = series.x[window.begin], length = series.x[window.end - 1] - start;
  Column t, labels;
  std::vector<std::complex<double>> turn;
  for (std::size_t i = window.begin; i < window.end; i += stride) {
    t.push_back((series.x[i] - start) / length - 0.5);
    labels.push_back(series.y[i]);
    turn.push_back(std::polar(1.0, season.frequency * (series.x[i] - start)));
  }
  Terms trend, waves;
  const auto add = [&](Terms& terms, const auto& term_at) {
    Column term(t.size());
    for (std::size_t i = 0; i < t.size(); ++i) term[i] = term_at(i);
    terms.add(std::move(term), static_cast<double>(t.size()));
  };
  add(trend, [](std::size_t) { return 1.0; });
  while (trend.size() <= kTrendDegree)
    add(trend, [&](std::size_t i) { return t[i] * trend.last()[i]; });

  const auto add_wave = [&](const std::vector<std::complex<double>>& wave) {
    add(waves, [&](std::size_t i) { return wave[i].real(); });
    add(waves, [&](std::size_t i) { return wave[i].imag(); });
  };
  std::vector<std::complex<double>> wave = turn;
  for (std::size_t harmonic = 0; harmonic < season.harmonics; ++harmonic) {
    add_wave(wave);
    for (std::size_t i = 0; i < t.size(); ++i) wave[i] *= turn[i];
  }
  if (season.drifts) {
    for (std::size_t i = 0; i < t.size(); ++i) wave[i] = t[i] * turn[i];
    add_wave(wave);
  }

  // The two are nearly orthogonal, so fitting them in turn converges fast.
  SeasonFit fit{Column(t.size()), std::move(labels)};
  for (int round = 0; round < kRoundsOfFitting; ++round) {
    trend.remove_from(fit.rest);
    for (std::size_t i = 0; i < t.size(); ++i) fit.season[i] += fit.rest[i];
    waves.remove_from(fit.rest);
    for (std::size_t i = 0; i < t.size(); ++i) fit.season[i] -= fit.rest[i];
  }
  return fit;
}

// Evenly spread from one end of the series to the other.
std::vector<Stretch> spread_windows(const Series& series, std::size_t size, std::size_t count) {
  std::vector<Stretch> windows;
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t begin = (series.size() - size) * i / std::max<std::size_t>(count - 1, 1);
    windows.push_back({begin, begin + size});
  }
  return windows;
}

// The one that explains most of the windows' labels. Each holds about kCyclesInWindow cycles.
double best_frequency(const Series& series, const std::vector<Stretch>& windows) {
  std::vector<double> lengths;
  lengths.reserve(windows.size());
  for (const Stretch window : windows)
    lengths.push_back(series.x[window.end - 1] - series.x[window.begin]);
  double best = 2 * std::acos(-1.0) * kCyclesInWindow / quantile(lengths, 0.5), least = HUGE_VAL;
  const auto try_around = [&](int steps, double share) {
    const double centre = best;
    for (int step = -steps; step <= steps; ++step) {
      if (step == 0 && least < HUGE_VAL) continue;
      const Season season{centre * std::exp(step * share), 1, false};
      double squares = 0;
      for (const Stretch window : windows) {
        const Column rest =
            fit_season(series, window, window.size() / kTrialSites + 1, season).rest;
        squares += dot(rest, rest);
      }
      if (squares < least) best = season.frequency;
      least = std::min(least, squares);
    }
  };
  try_around(kCoarseSteps, kCoarseShare);
  for (int halvings = 1; halvings <= kFinerSteps; ++halvings)
    try_around(1, std::ldexp(kCoarseShare, -halvings));
  return best;
}

// The season in each window, or nothing unless it outweighs the rest, and that is mere noise, in a
// third of them: a patch may spoil the others. A cycle that varies at random would leave swells,
// whose flanks may pass for cliffs.
std::vector<Column> steady_season(const Series& series, const std::vector<Stretch>& windows,
                                  Season season, Workers& workers) {
  std::vector<Column> parts(windows.size());
  std::vector<std::size_t> steady(windows.size());
  workers.for_each(windows.size(), [&](std::size_t k, std::size_t) {
    SeasonFit fit = fit_season(series, windows[k], 1, season);
    const std::size_t size = fit.rest.size();
    const auto bend = [&](std::size_t lag) { return usual_bend(fit.rest.data(), size, lag, size); };
    const bool stands_out = dot(fit.season, fit.season) > dot(fit.rest, fit.rest);
    steady[k] = stands_out && bend(size / (3 * kCyclesInWindow)) < kPlainBend * bend(1) ? 1 : 0;
    parts[k] = std::move(fit.season);
  });
  if (3 * std::reduce(steady.begin(), steady.end()) < windows.size()) parts.clear();
  return parts;
}

}  // namespace

std::optional<Series> without_season(const Series& series, Workers& workers) {
  if (series.size() < kCyclesInWindow * kShortestCycle) return {};
  const std::size_t cycle = rough_cycle(series), size = kCyclesInWindow * cycle;
  if (cycle < kShortestCycle || size > series.size()) return {};

  // A few windows decide only whether to look further, so no row is dropped on their word.
  const std::vector<Stretch> trials =
      spread_windows(series, size, std::min(series.size() / size + 1, kTrialWindows));
  const Season season{best_frequency(series, trials),
                      std::min(cycle / kSitesPerHarmonic, kMostHarmonics), true};
  if (steady_season(series, trials, season, workers).empty()) return {};
  const std::vector<Stretch> windows = spread_windows(series, size, 2 * series.size() / size);
  const std::vector<Column> parts = steady_season(series, windows, season, workers);
  if (parts.empty()) return {};

  // Each window fades into the next, so that they leave no step of their own.
  Column sums(series.size()), weights(series.size());
  for (std::size_t k = 0; k < windows.size(); ++k) {
    workers.checkpoint();
    for (std::size_t i = 0; i < size; ++i) {
      const auto weight = static_cast<double>(std::min(i + 1, size - i));
      sums[windows[k].begin + i] += weight * parts[k][i];
      weights[windows[k].begin + i] += weight;
    }
  }
  Series plain = series;
  workers.checkpoint();
  for (std::size_t i = 0; i < plain.size(); ++i) plain.y[i] -= sums[i] / weights[i];
  return plain;
}

}  // namespace steadfit::detail
