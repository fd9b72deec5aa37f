#include "robust/season/find_seasons.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "robust/data/rows.hpp"
#include "robust/season/periods.hpp"
#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {
namespace {

// A period that holds this many of a shorter one is a season of its own, as a week is beside a
// day. Else the shorter is one of its harmonics.
constexpr double kOwnSeason = 4.5;

// A shorter period is taken if it has the first share of a longer one's evidence, less a few nats:
// what it leaves is searched again. A round one needs the second share of the estimate's.
constexpr double kMostOfLonger = 0.75, kNearlyAsGood = 0.93, kFewNats = 3;

// A round period is tried if it would drift by less than this many cycles over the series, and
// taken untried if by less than as many steps.
constexpr double kLittleDrift = 0.3;

// What a strong season leaves may well repeat. A second must gain this share of what the first did.
constexpr double kLeastOfFirst = 0.02;

// A period is not sampled evenly if its rows fall on less than this share of the phases.
constexpr double kFewerPhases = 0.75;
// A season, or its growth, that gains less per row is not worth having.
constexpr double kLeastGain = 0.002;

// Chance has as many periods to choose from as there are rows, and as many ways to smooth them.
// This leaves about one false season in 500 series of noise, drift or poison.
bool is_clear(const Trial& trial) {
  constexpr double kMarginNats = 2, kFewRows = 60;
  return trial.gain > kLeastGain &&
         trial.evidence() > 2 * std::log(trial.rows) + kMarginNats + kFewRows / trial.rows;
}

class Finder {
 public:
  Finder(const Timeline& rows, SeasonOptions options, Workers& workers)
      : all_(rows),
        core_(without_remote_rows(rows)),
        spacing_(find_spacing(core_)),
        options_(options),
        workers_(workers) {}

  Trial tried(double period, double longest) const {
    return try_period(rest(), spacing_, period, longest, options_, workers_);
  }

  // The next clear season of the labels as they now are. Short ones come first, since they would
  // pass for long ones at a coarse scale.
  std::optional<Trial> next() const {
    const auto by_scale = propose_periods(rest(), spacing_, workers_);
    for (std::size_t scale = 0; scale + 1 < by_scale.size(); ++scale) {
      const auto trial = best_of(with_common_multiple(by_scale[scale]));
      if (!trial) continue;
      // It may be a harmonic of a period that this scale is too short to show.
      std::vector<double> multiples{trial->period};
      for (const double period : by_scale[scale + 1]) {
        const double ratio = period / trial->period;
        if (ratio > 1.5 && ratio < kOwnSeason && std::abs(ratio - std::rint(ratio)) < 0.05 &&
            period > 256 * spacing_.step)
          multiples.push_back(period);
      }
      return as_sampled(multiples.size() > 1 ? best_of(multiples).value_or(*trial) : *trial);
    }
    return {};
  }

  std::optional<Trial> best_of(const std::vector<double>& periods) const {
    std::vector<Trial> trials;
    for (const double period : periods) {
      if (is_covered(period)) continue;
      const Trial trial = rounded(period, periods.back());
      if (is_clear(trial)) trials.push_back(trial);
    }
    if (trials.empty()) return {};
    const Trial* best = trials.data();
    for (const Trial& trial : trials) {
      const bool longer = trial.period > 1.4 * best->period;
      if (trial.evidence() >
          (longer ? best->evidence() / kMostOfLonger + kFewNats : best->evidence()))
        best = &trial;
    }
    // A week holds its days, but a day is better known from all of them.
    for (const Trial& trial : trials) {
      if (kOwnSeason * trial.period < best->period && 2 * trial.evidence() > best->evidence())
        return trial;
    }
    return *best;
  }

  void add(const Trial& trial) {
    Cycles cycles(rest(), choose_phases(core_, spacing_, trial.period), options_, workers_);
    // A long memory dilutes the far rows until they are weighed down.
    cycles.refit({std::max(trial.smoothing.memory, 0.9), trial.smoothing.width});
    // The trial may have seen only some of the rows.
    SeasonSmoothing smoothing = trial.smoothing;
    smoothing.grows = smoothing.grows && cycles.growth().explained > kLeastGain;
    for (int round = 1; round < kRoundsOfFitting; ++round) cycles.refit(smoothing);
    const Season& season = out_.seasons.emplace_back(cycles.season(smoothing));
    out_.trials.push_back(trial);
    const double* labels = out_.rest.empty() ? all_.y : out_.rest.data();
    out_.rest.resize(all_.count);
    workers_.for_blocks(all_.count, kRowBlock,
                        [&](std::size_t begin, std::size_t end, std::size_t) {
                          for (std::size_t i = begin; i < end; ++i)
                            out_.rest[i] = labels[i] - season.at(all_.x[i]);
                        });
  }

  void clear() { out_ = {}; }

  FoundSeasons take() { return std::move(out_); }

  // A whole number of the first season's cycles, or of steps, unless the rows say otherwise.
  Trial rounded(double rough, double longest) const {
    const auto nearest = [](double period, double unit) { return unit * std::rint(period / unit); };
    const auto drift = [&](double period, double other) {
      return std::abs(other / period - 1) * core_.span() / period;
    };
    // Most proposals are chance, and one or two trials show it.
    const auto is_faint = [](const Trial& trial) {
      return trial.evidence() < std::log(trial.rows);
    };
    const double guess = nearest(rough, spacing_.step);
    Trial first = tried(drift(rough, guess) < kLittleDrift ? guess : rough, longest);
    if (is_faint(first) && drift(rough, first.period) > 0.1 * kLittleDrift)
      first = tried(rough, longest);
    if (is_faint(first)) return first;
    const auto trial_of = [&](double period) {
      return period == first.period ? first : tried(period, longest);
    };

    const double period = aligned_period(rest(), rough, options_, workers_);
    const bool nests = !out_.trials.empty() && period > 1.5 * out_.trials[0].period;
    std::optional<Trial> free;
    for (const double unit : {nests ? out_.trials[0].period : 0, spacing_.step}) {
      if (unit == 0) continue;
      const double whole = nearest(period, unit), cycles = drift(period, whole);
      if (!(cycles < kLittleDrift)) continue;
      const Trial round =
          unit == spacing_.step ? best_whole(trial_of(whole), longest) : trial_of(whole);
      if (cycles * period < kLittleDrift * spacing_.step) return round;
      if (!free) free = trial_of(period);
      if (round.gain * free->rows >
          free->evidence() * std::min(kNearlyAsGood + cycles / 3, 1.0) - kFewNats)
        return round;
    }
    return free ? *free : trial_of(period);
  }

 private:
  // A second season may show only by a harmonic, which meets the first season after some cycles.
  std::vector<double> with_common_multiple(std::vector<double> periods) const {
    for (std::size_t k = 0; k < periods.size() && !out_.trials.empty(); ++k) {
      for (int harmonic = 2; harmonic <= 8 && !is_covered(periods[k]); ++harmonic) {
        const double first = out_.trials[0].period, cycles = harmonic * periods[k] / first,
                     longer = std::rint(cycles) * first;
        if (std::abs(cycles - std::rint(cycles)) < 0.01 && longer > 1.01 * periods.back() &&
            std::abs(std::remainder(periods[k], first)) > 0.05 * first &&
            kFewestCycles * longer < core_.span()) {
          periods.push_back(longer);
          return periods;
        }
      }
    }
    return periods;
  }

  // Rows that come in cycles, as by day only, cannot tell that period from its harmonics. The
  // longer one claims nothing about the phases that were never seen.
  Trial as_sampled(const Trial& trial) const {
    const auto share_seen = [&](std::size_t cycles) {
      std::vector<char> seen(cycles * kPartsOfCycle);
      const std::size_t size = std::min(core_.count, kRowsPerPart * seen.size());
      const double step = trial.period / kPartsOfCycle;
      for (std::size_t k = 0; k < size; ++k) {
        const double place = (core_.x[sampled(k, size, core_.count)] - core_.x[0]) / step;
        seen[static_cast<std::size_t>(place + 0.137) % seen.size()] = 1;
      }
      return static_cast<double>(std::count(seen.begin(), seen.end(), 1)) /
             static_cast<double>(seen.size());
    };
    for (std::size_t cycles = 2; cycles <= 3 && core_.count > 2 * cycles * kPartsOfCycle;
         ++cycles) {
      const double longer = trial.period * static_cast<double>(cycles);
      if (kFewestCycles * longer < core_.span() &&
          share_seen(cycles) < kFewerPhases * share_seen(1))
        return rounded(longer, longer);
    }
    return trial;
  }

  // With few cycles the period is unsure by a step or two, and a sharp season tells which is right.
  Trial best_whole(Trial best, double longest) const {
    const double period = best.period;
    if (best.smoothing.width > 2 || !is_clear(best) ||
        core_.span() / period * spacing_.step > 0.05 * period)
      return best;
    for (const double step : {-spacing_.step, spacing_.step}) {
      for (int tries = 0; tries < 3 && (best.period - period) * step >= 0; ++tries) {
        const Trial other = tried(best.period + step, longest);
        if (other.evidence() < best.evidence() + kFewNats) break;
        best = other;
      }
    }
    return best;
  }

  Timeline rest() const {
    return {core_.x,
            out_.rest.empty() ? core_.y : &out_.rest[static_cast<std::size_t>(core_.x - all_.x)],
            core_.weight, core_.count};
  }

  // What is left of a season, or of its harmonics, is no second one.
  bool is_covered(double period) const {
    if (out_.trials.empty()) return false;
    const double ratio = out_.trials[0].period / period;
    return ratio < kOwnSeason &&
           std::abs(ratio - std::rint(ratio)) <
               std::max(2 * out_.trials[0].period / core_.span(), 0.02) &&
           ratio > 0.5;
  }

  Timeline all_, core_;
  Spacing spacing_;
  SeasonOptions options_;
  Workers& workers_;
  FoundSeasons out_;
};

}  // namespace

FoundSeasons find_seasons(const Timeline& rows, const std::vector<double>& periods,
                          SeasonOptions options, Workers& workers) {
  Finder finder(rows, options, workers);
  if (!periods.empty()) {
    for (const double period : periods) finder.add(finder.tried(period, period));
    return finder.take();
  }
  std::optional<Trial> first = finder.next();
  if (first) finder.add(*first);
  while (first) {
    const std::optional<Trial> second = finder.next();
    if (!second || second->gain < kLeastOfFirst * first->gain) break;
    const double ratio = second->period / first->period;
    const bool multiple = ratio > 1.5 && std::abs(ratio - std::rint(ratio)) < 1e-6;
    if (multiple && (ratio < kOwnSeason || 2 * first->gain < second->gain)) {
      // The first was one of its harmonics.
      finder.clear();
      first = finder.tried(second->period, second->period);
      finder.add(*first);
      continue;
    }
    if (multiple && first->smoothing.grows) {
      // The level that it seemed to grow with was the longer season.
      finder.clear();
      first->smoothing.grows = false;
      finder.add(*first);
      finder.add(finder.tried(second->period, second->period));
      break;
    }
    // The shorter goes first, since its level holds the longer.
    if (ratio < 1) finder.clear();
    finder.add(ratio < 1 ? finder.tried(second->period, second->period) : *second);
    if (ratio < 1) finder.add(finder.rounded(first->period, first->period));
    break;
  }
  return finder.take();
}

FoundSeasons refit_seasons(const Timeline& rows, const std::vector<Trial>& trials, bool given,
                           SeasonOptions options, Workers& workers) {
  Finder finder(rows, options, workers);
  for (const Trial& earlier : trials) {
    const Trial trial = finder.tried(earlier.period, earlier.period);
    if (given || is_clear(trial)) finder.add(trial);
  }
  return finder.take();
}

}  // namespace steadfit::detail
