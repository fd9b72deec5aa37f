#include "robust/season/periods.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <map>
#include <numeric>
#include <utility>

#include "robust/season/spectrum.hpp"
#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {
namespace {

// A window has a sixteenth as many nodes as there are rows, within these bounds. Each scale's nodes
// are this many times further apart than the last one's, and average at most as many rows.
constexpr std::size_t kFewestNodes = 1024, kMostNodes = 8192, kCoarsening = 16;

// In nodes: four, less the error of an estimate.
constexpr double kShortestPeriod = 3.8;

// Each of this many peaks may be any harmonic up to the second number.
constexpr std::size_t kPeaks = 3;
constexpr int kMostHarmonics = 48;

// Under chance a harmonic brings 1 nat, so at this price a period gains nothing from empty ones.
constexpr double kHarmonicPrice = 2;

constexpr double kClearlyMore = 1.05;
constexpr std::size_t kShortSeries = 128;
constexpr std::size_t kMostProposals = 4;

// Three interquartile ranges beyond the quartiles of a sample. Most labels may be equal.
Bound far_fences(const double* values, std::size_t count) {
  std::vector<double> some(std::min<std::size_t>(count, 128));
  for (std::size_t k = 0; k < some.size(); ++k) some[k] = values[sampled(k, some.size(), count)];
  Quantiles quantiles;
  quantiles.assign(some.data(), nullptr, some.size());
  const double low = quantiles.upper(0.25), high = quantiles.lower(0.75);
  return high - low > 1e-9 ? Bound{low - 3 * (high - low), high + 3 * (high - low)} : Bound{};
}

std::vector<double> moved_in(std::vector<double> steps) {
  const Bound usual = far_fences(steps.data(), steps.size());
  for (double& value : steps) value = std::clamp(value, usual.low, usual.high);
  const double mean = std::reduce(steps.begin(), steps.end()) / static_cast<double>(steps.size());
  for (double& value : steps) value -= mean;
  return steps;
}

// A few cycles of one sharp peak hardly show in a spectrum, but their steps repeat. Returns the
// first lag at which the steps differ by under half their sizes, as against 0.71 by chance; or 0.
std::size_t repeating_lag(std::vector<double> steps) {
  const double mean = std::reduce(steps.begin(), steps.end()) / static_cast<double>(steps.size());
  double total = 0;
  for (double& value : steps) total += std::abs(value -= mean);
  for (std::size_t lag = 4;
       static_cast<double>(lag) * kFewestCycles <= static_cast<double>(steps.size()); ++lag) {
    double apart = 0, alone = 0;
    for (std::size_t i = lag; i < steps.size(); ++i) apart += std::abs(steps[i] - steps[i - lag]);
    for (std::size_t i = 0; i < lag; ++i)
      alone += std::abs(steps[i]) + std::abs(steps[steps.size() - 1 - i]);
    if (2 * apart < 2 * total - alone - 1e-6) return lag;
  }
  return 0;
}

// Stretches of the series at one scale, on even nodes.
struct Windows {
  const Timeline& rows;
  Bound fences;
  double origin, step;
  std::size_t all, size;  // the nodes of the series, and of a window
  mutable std::map<std::size_t, std::vector<double>> known = {};  // by their first node

  // The steps from node to node, which have no trend. Far ones are moved in.
  const std::vector<double>& steps(std::size_t first) const {
    std::vector<double>& window = known[first];
    if (window.empty()) window = moved_in(raw_steps(first));
    return window;
  }

  std::vector<double> raw_steps(std::size_t first) const {
    std::vector<double> out(size);
    const auto edge = [&](std::size_t k) {
      return origin + (static_cast<double>(first + k) - 0.4999) * step;
    };
    std::size_t row = rows.find(edge(0)), last = size;
    double before = 0;
    for (std::size_t k = 0; k < size; ++k) {
      const double end = edge(k + 1);
      double sum = 0, weight = 0;
      const std::size_t stop = std::min(row + kCoarsening, rows.count);
      for (; row < stop && rows.x[row] < end; ++row) {
        sum += rows.weight_of(row) * std::clamp(rows.y[row], fences.low, fences.high);
        weight += rows.weight_of(row);
      }
      if (row == stop) row = rows.find(end, row);
      if (weight == 0) continue;
      if (last < k)
        std::fill(&out[last], &out[k], (sum / weight - before) / static_cast<double>(k - last));
      before = sum / weight, last = k;
    }
    return out;
  }

  // Each distance between windows gives a frequency exactly enough to count the cycles in three
  // times it.
  double tracked(double frequency) const {
    for (std::size_t wanted = size; wanted < 3 * (all - size); wanted *= 3) {
      const std::size_t apart = std::min(wanted, all - size),
                        pairs = std::min<std::size_t>((all - size) / apart, 3);
      const std::size_t first = (all - size - pairs * apart) / 2;
      if (2 * apart < size) break;
      std::complex<double> sum, before = phasor(steps(first), frequency);
      for (std::size_t k = 1; k <= pairs; ++k) {
        const std::complex<double> after = phasor(steps(first + k * apart), frequency);
        sum += after * std::conj(std::exchange(before, after));
      }
      const double turns =
          std::arg(sum) / (2 * std::acos(-1.0)) - frequency * static_cast<double>(apart);
      frequency += (turns - std::rint(turns)) / static_cast<double>(apart);
    }
    return frequency;
  }
};

struct Proposal {
  double evidence;
  double frequency;  // in cycles per node
  int harmonic;      // that which made the peak
};

// A peak counts by itself, and as a harmonic of each longer period that explains more.
void add_proposals(const Spectrum& spectrum, double peak, double lowest,
                   std::vector<Proposal>& out) {
  const double own = spectrum.evidence(peak, peak);
  double best = 0;
  for (int harmonic = 1; harmonic <= kMostHarmonics && peak / harmonic >= lowest; ++harmonic) {
    const double frequency = peak / harmonic;
    if (frequency * kShortestPeriod > 1) continue;
    // Beyond a few times the peak's frequency, its error would miss the harmonics.
    double sum = 0, most = -HUGE_VAL;
    for (int k = 1; k <= 4 * harmonic + 2 && k * frequency < 0.505; ++k) {
      sum += spectrum.evidence(k * frequency, peak) - kHarmonicPrice;
      if (sum < -own) break;
      if (k >= harmonic) most = std::max(most, sum);
    }
    // A peak too fast to be a period is, by itself, the harmonic only of a whole number of rows.
    const bool whole = std::abs(1 / frequency - std::rint(1 / frequency)) < 0.05;
    if (most <= best || (harmonic > 1 && !whole && most < own)) continue;
    out.push_back({most, frequency, harmonic});
    best = kClearlyMore * most + kHarmonicPrice;
  }
}

// The frequency at which the strongest harmonics have most power, by two parabolas.
double polished(const std::vector<double>& steps, const Spectrum& spectrum,
                const Proposal& proposal) {
  std::vector<int> harmonics{proposal.harmonic};
  for (int k = 1; k <= 3 * proposal.harmonic && harmonics.size() < 6; ++k) {
    if (k != proposal.harmonic && k * proposal.frequency < 0.48 &&
        spectrum.evidence(k * proposal.frequency, proposal.harmonic * proposal.frequency) >
            3 * kHarmonicPrice)
      harmonics.push_back(k);
  }
  const auto power = [&](double frequency) {
    double sum = 0;
    for (const int k : harmonics)
      sum += std::norm(phasor(steps, k * frequency)) / spectrum.background(k * proposal.frequency);
    return sum;
  };
  double frequency = proposal.frequency;
  for (const double bins : {0.25, 0.08}) {
    const double shift = bins / static_cast<double>(steps.size()) /
                         *std::max_element(harmonics.begin(), harmonics.end());
    const double before = power(frequency - shift), after = power(frequency + shift),
                 bend = 2 * power(frequency) - before - after;
    if (bend > 0) frequency += shift * std::clamp((after - before) / (2 * bend), -2.0, 2.0);
  }
  return frequency;
}

std::vector<double> search_scale(const Windows& windows) {
  const double middle = (windows.rows.x[windows.rows.count / 2] - windows.origin) / windows.step;
  const auto size = static_cast<double>(windows.size), lowest = kFewestCycles / size;
  const std::vector<double>& steps =
      windows.steps(std::min(static_cast<std::size_t>(std::max(middle - size / 2 + 0.25, 0.0)),
                             windows.all - windows.size));
  const Spectrum spectrum(steps);
  std::vector<Proposal> proposals;
  for (const double peak : spectrum.peaks(lowest, kPeaks))
    add_proposals(spectrum, peak, lowest, proposals);
  std::stable_sort(proposals.begin(), proposals.end(),
                   [](auto& a, auto& b) { return a.evidence > b.evidence; });
  std::vector<double> periods;
  for (const Proposal& each : proposals) {
    if (each.evidence < std::log(size) + kHarmonicPrice || periods.size() == kMostProposals) break;
    const auto is_same = [&](double period) {
      return std::abs(windows.step / period - each.frequency) < 0.4 / size;
    };
    if (std::any_of(periods.begin(), periods.end(), is_same)) continue;
    const double peak = windows.tracked(each.harmonic * polished(steps, spectrum, each));
    if (peak > 0) periods.push_back(windows.step * each.harmonic / peak);
  }
  if (periods.empty() && windows.rows.count <= kShortSeries) {
    if (const std::size_t lag = repeating_lag(windows.raw_steps(0)))
      periods.push_back(static_cast<double>(lag) * windows.step);
  }
  std::sort(periods.begin(), periods.end());
  return periods;
}

}  // namespace

std::vector<std::vector<double>> propose_periods(const Timeline& rows, const Spacing& spacing,
                                                 Workers& workers) {
  std::size_t most = kFewestNodes;
  while (most < kMostNodes && 2 * most * kCoarsening <= rows.count) most *= 2;
  const Bound fences = far_fences(rows.y, rows.count);
  std::vector<Windows> scales;
  for (double step = spacing.step; step > 0;) {
    const double origin = spacing.origin + (step - spacing.step) / 2;
    const auto all =
        static_cast<std::size_t>(std::max((rows.x[rows.count - 1] - origin) / step + 1.4999, 0.0));
    if (all < (scales.empty() ? 16 : 32)) break;
    scales.push_back({rows, fences, origin, step, all, std::min(all, most)});
    step *= kCoarsening;
  }
  std::vector<std::vector<double>> periods(scales.size() + 1);
  workers.for_blocks(scales.size(), most > kFewestNodes ? 1 : periods.size(),
                     [&](std::size_t begin, std::size_t end, std::size_t) {
                       for (std::size_t k = begin; k < end; ++k)
                         periods[k] = search_scale(scales[k]);
                     });
  return periods;
}

}  // namespace steadfit::detail
