#include "robust/season/cycles.hpp"

#include <array>
#include <cmath>
#include <functional>
#include <numeric>

#include "robust/data/rows.hpp"
#include "robust/season/profile.hpp"
#include "robust/statistics/quantile.hpp"
#include "runtime/columns.hpp"

namespace steadfit::detail {
namespace {

// Cubics through this many nodes draw a cycle's first six harmonics to 2%.
constexpr double kFewestPhases = 24;

// Rows that fall at all phases can show an edge more finely than their spacing. Short cycles get up
// to four nodes a row, while that makes fewer than this many.
constexpr double kCheapNodes = 1 << 13;

// A row's weight falls with the square of its residual beyond this many median residuals, which is
// 2.7 standard deviations.
constexpr double kFarMedians = 4;

// A part of the series that is this many times as noisy as the whole counts by its precision.
constexpr double kLoudPart = 3;
// A level needs four rows that balance the phases, or else this many.
constexpr double kRowsInSparseLevel = 16;

// The least and the greatest size of a season that grows, over its usual one.
constexpr Bound kAmplitudes{0.1, 10};

// Along the parabola that has these rises to the nodes on each side.
double rise_by(double shift, double before, double after) {
  return shift * (after - before + shift * (after + before)) / 2;
}

// Of a sample that tells how the rows lie.
constexpr std::size_t kRowsToSee = 256;

// Where labels come in steps, most residuals may be 0. One step is then no far one.
double least_miss(const Timeline& rows) {
  std::vector<double> steps;
  const std::size_t size = std::min(rows.count - 1, kRowsToSee);
  for (std::size_t k = 0; k < size; ++k) {
    const std::size_t i = sampled(k, size, rows.count - 1);
    if (rows.y[i] != rows.y[i + 1]) steps.push_back(std::abs(rows.y[i + 1] - rows.y[i]));
  }
  return std::max(steps.empty() || 4 * steps.size() > 3 * size ? 0 : quantile(steps, 0.25) / 2,
                  1e-7);
}

// The mean miss of each phase's rows from its node, if any is more than rounding.
std::vector<double> offsets_of(const Timeline& rows, const Phases& phases) {
  std::vector<double> offsets(phases.count), counts(phases.count);
  const std::size_t size = std::min(rows.count, 64 * phases.count);
  for (std::size_t k = 0; k < size; ++k) {
    const double place = phases.place(rows.x[sampled(k, size, rows.count)]),
                 node = std::rint(place);
    const auto phase = static_cast<std::size_t>(node) % phases.count;
    offsets[phase] += (place - node - offsets[phase]) / ++counts[phase];
  }
  const bool even = std::all_of(offsets.begin(), offsets.end(),
                                [](double offset) { return std::abs(offset) < 1e-3; });
  return even ? std::vector<double>() : offsets;
}

}  // namespace

Phases choose_phases(const Timeline& rows, const Spacing& spacing, double period) {
  const double steps = period / spacing.step, whole = std::rint(steps),
               cycles = rows.span() / period;
  const bool recur = spacing.regular && whole >= 2 && whole <= kMostPhases &&
                     std::abs(steps - whole) * cycles < 0.2;
  const double count =
      recur ? whole
            : std::clamp(std::max(whole, std::min(4 * whole, std::floor(kCheapNodes / cycles))),
                         kFewestPhases, std::max(std::min(whole, kMostPhases), 4 * kFewestPhases));
  // A cycle to spare on each side keeps the ends from being special. Half a step of the lattice
  // would tie a row between two nodes.
  const double start =
      spacing.origin + std::rint((rows.x[0] - spacing.origin) / spacing.step) * spacing.step;
  Phases phases{period, (recur ? start : rows.x[0] - 0.0137 * period / count) - period,
                static_cast<std::size_t>(count)};
  if (recur) phases.offsets = offsets_of(rows, phases);
  return phases;
}

Cycles::Cycles(const Timeline& given, Phases phases, SeasonOptions options, Workers& workers)
    : rows_(given), phases_(std::move(phases)), options_(options), workers_(workers) {
  close_gaps();
  const Timeline& rows = rows_;
  const auto node_of = [&](double x) {
    return static_cast<std::size_t>(phases_.place(x) + 0.4999);
  };
  const std::size_t size = (node_of(rows.x[rows.count - 1]) / phases_.count + 2) * phases_.count;
  for (auto* column : {&weight_, &mean_, &calm_, &level_, &season_}) column->resize(size);
  first_.resize(size + 1);
  workers.for_blocks(rows.count, kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
    std::size_t next = begin == 0 ? 0 : node_of(rows.x[begin - 1]) + 1;
    for (std::size_t i = begin; i < end; ++i) {
      for (const std::size_t node = node_of(rows.x[i]); next <= node; ++next)
        first_[next] = static_cast<std::uint32_t>(i);
    }
    if (end == rows.count) std::fill(&first_[next], first_.data() + size + 1, rows.count);
  });
  total_ = rows.weight == nullptr ? static_cast<double>(rows.count)
                                  : std::reduce(rows.weight, rows.weight + rows.count);
  std::vector<double> weights;
  for (std::size_t k = 0; k < std::min(rows.count, kRowsToSee); ++k) {
    const double x = rows.x[sampled(k, kRowsToSee, rows.count)], place = phases_.place(x);
    on_nodes_ = on_nodes_ && std::abs(place - std::rint(place)) < 1e-3;
    double weight = 0;
    for (std::size_t i = first_[node_of(x)]; i < first_[node_of(x) + 1] && rows.weight != nullptr;
         ++i)
      weight += rows.weight[i];
    if (weight > 0) weights.push_back(weight);
  }
  if (!weights.empty()) heaviest_ = 2 * median(weights);
  least_miss_ = least_miss(rows);
  start_from_medians();
}

// If most cycles are empty, whole ones are taken out of each gap, so that the work follows the
// rows.
void Cycles::close_gaps() {
  if (cycles() <= 2 * static_cast<double>(rows_.count)) return;
  closed_x_.assign(rows_.x, rows_.x + rows_.count);
  for (std::size_t i = 1; i < rows_.count; ++i) {
    const double phase = std::fmod(rows_.x[i] - rows_.x[0], phases_.period);
    const double earlier = std::floor((closed_x_[i - 1] - rows_.x[0]) / phases_.period);
    const bool same = rows_.x[i] - rows_.x[i - 1] < phases_.period &&
                      rows_.x[0] + earlier * phases_.period + phase >= closed_x_[i - 1];
    closed_x_[i] = std::max(rows_.x[0] + (earlier + (same ? 0 : 1)) * phases_.period + phase,
                            closed_x_[i - 1]);
  }
  rows_.x = closed_x_.data();
}

void Cycles::start_from_medians() {
  constexpr std::size_t kTries = 31;
  const std::size_t count = phases_.count, cycles = nodes() / count,
                    tries = std::min<std::size_t>(cycles, kTries);
  std::vector<double> labels, profile(count), known(count);
  // A phase borrows from those beside it if most nodes are empty, or if it may be all planted.
  const double share =
      std::max(options_.guarded_share, 0.501 * this->cycles() / static_cast<double>(rows_.count));
  const auto reach = static_cast<std::size_t>(
      std::clamp(share * static_cast<double>(count) + 0.4, 0.0, static_cast<double>(count) / 4));
  for (std::size_t phase = 0; phase < count; ++phase) {
    labels.clear();
    for (std::size_t k = 0; k < (reach > 0 ? 2 * kTries + 1 : tries); ++k) {
      const std::size_t beside =
          (phase + count - reach + k * (2 * reach + 1) / (2 * kTries + 1)) % count;
      const std::size_t node = sampled(k % tries, tries, cycles) * count + beside,
                        row = (first_[node] + first_[node + 1]) / 2;
      if (first_[node] < first_[node + 1] && rows_.weight_of(row) > 0)
        labels.push_back(rows_.y[row]);
    }
    known[phase] = labels.empty() ? 0 : 1;
    profile[phase] = labels.empty() ? 0 : median(labels.data(), labels.size());
  }
  fill_unknown(profile.data(), known.data(), count);
  const double mean = std::reduce(profile.begin(), profile.end()) / static_cast<double>(count);
  for (double& value : profile) value -= mean;
  workers_.for_blocks(cycles, 8 * kRowBlock / count + 1,
                      [&](std::size_t begin, std::size_t end, std::size_t) {
                        std::fill_n(&level_[begin * count], (end - begin) * count, mean);
                        for (std::size_t cycle = begin; cycle < end; ++cycle)
                          std::copy(profile.begin(), profile.end(), &season_[cycle * count]);
                      });
}

// No part of the cycle or of the series is taken for quieter than the whole. A part of the series
// has four cycles or more, and one of the cycle ten rows, so that a fault is a minority.
Cycles::FarLimits Cycles::far_limits() const {
  const std::size_t count = phases_.count, cycles = nodes() / count,
                    most = most_parts(options_.guarded_share);
  if (!options_.robust)
    return {std::vector<double>(count, HUGE_VAL), std::vector<double>(cycles, HUGE_VAL), HUGE_VAL};
  std::vector<std::vector<double>> by_phase(std::min({count, most, rows_.count / 10 + 1})),
      by_cycle(std::clamp<std::size_t>((cycles - 2) / 4, 1, most));
  std::vector<double> all;
  const std::size_t size =
      std::min(rows_.count, std::max(by_phase.size(), by_cycle.size()) * kRowsPerPart);
  for (std::size_t k = 0; k < size; ++k) {
    const std::size_t row = sampled(k, size, rows_.count);
    if (rows_.weight_of(row) == 0) continue;
    const auto node = static_cast<std::size_t>(phases_.place(rows_.x[row]) + 0.4999);
    all.push_back(std::abs(rows_.y[row] - level_[node] - season_[node]));
    by_phase[node % count * by_phase.size() / count].push_back(all.back());
    by_cycle[node / count * by_cycle.size() / cycles].push_back(all.back());
  }
  const double usual = std::max(all.empty() ? 0 : median(all), least_miss_);
  const auto spread_over = [&](std::vector<std::vector<double>>& parts, std::size_t places) {
    for (auto& part : parts)
      part = {kFarMedians * std::max(part.empty() ? 0 : median(part), usual)};
    std::vector<double> limits(places);
    for (std::size_t k = 0; k < places; ++k)
      limits[k] = std::pow(parts[k * parts.size() / places][0], 2);
    return limits;
  };
  return {spread_over(by_phase, count), spread_over(by_cycle, cycles),
          std::pow(kLoudPart * kFarMedians * usual, 2)};
}

// Each label is first carried along the fit to its node.
void Cycles::gather() {
  far_ = far_limits();
  const bool carries = fitted_ && !on_nodes_;
  workers_.for_blocks(nodes(), kRowBlock / 4, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t node = begin, phase = begin % phases_.count, cycle = begin / phases_.count;
         node < end; ++node) {
      const double fit = level_[node] + season_[node],
                   limit = std::max(far_.by_phase[phase], far_.by_cycle[cycle]);
      const double worth = is_loud(cycle) ? far_.loud / far_.by_cycle[cycle] : 1;
      if (++phase == phases_.count) phase = 0, ++cycle;
      double all = 0, weight = 0, sum = 0;
      for (std::size_t i = first_[node]; i < first_[node + 1]; ++i) {
        double miss = rows_.y[i] - fit;
        if (carries) {
          miss -= rise_by(phases_.place(rows_.x[i]) - static_cast<double>(node),
                          level_[node - 1] + season_[node - 1] - fit,
                          level_[node + 1] + season_[node + 1] - fit);
        }
        const double own = rows_.weight_of(i),
                     kept = miss * miss > limit ? own * limit / (miss * miss) : own;
        all += own, weight += kept, sum += kept * miss;
      }
      weight_[node] = worth * (all > heaviest_ ? weight * heaviest_ / all : weight);
      mean_[node] = weight > 0 ? fit + sum / weight : fit;
      calm_[node] = weight > 0 ? fit + sum / all : fit;
    }
  });
}

// The polygon through the means of whole cycles that start a quarter of one apart.
void Cycles::fit_level() {
  const double per_cycle = static_cast<double>(rows_.count) / cycles();
  const std::size_t length =
      phases_.count *
      static_cast<std::size_t>(per_cycle > 3 ? 1 : std::ceil(kRowsInSparseLevel / per_cycle));
  const auto start = [&](std::size_t quarter) { return std::min(quarter * length / 4, nodes()); };
  struct Sums {
    double rows, weight, place, label;
  };
  Buffer<Sums> quarters((4 * nodes() + length - 1) / length);
  const std::size_t per_task = kRowBlock / length + 1;
  workers_.for_blocks(
      quarters.size(), per_task, [&](std::size_t begin, std::size_t end, std::size_t) {
        for (std::size_t k = begin; k < end; ++k) {
          Sums sums{};
          for (std::size_t node = start(k), stop = start(k + 1); node < stop; ++node) {
            sums.rows += weight_[node] > 0 ? 1 : 0;
            sums.weight += weight_[node];
            sums.place += weight_[node] * static_cast<double>(node);
            sums.label += weight_[node] * (mean_[node] - season_[node]);
          }
          quarters[k] = sums;
        }
      });
  // At a gap, part of a cycle would tell the level only as well as the season is known.
  std::vector<std::pair<double, double>> points;
  for (const bool partial : {false, true}) {
    for (std::size_t k = 0; k < quarters.size(); ++k) {
      Sums sums{};
      for (std::size_t i = k; i < std::min(k + 4, quarters.size()); ++i)
        sums = {sums.rows + (quarters[i].rows > 0 ? 1 : 0), sums.weight + quarters[i].weight,
                sums.place + quarters[i].place, sums.label + quarters[i].label};
      if (sums.rows < (partial ? 1 : 4)) continue;
      if (points.empty() || sums.place / sums.weight > points.back().first + 0.1)
        points.emplace_back(sums.place / sums.weight, sums.label / sums.weight);
    }
    if (points.size() > 4) break;
    if (!partial) points.clear();
  }
  if (points.empty()) return;
  // The ends go on as the last cycle did, for one and a half more.
  const std::size_t far = std::min<std::size_t>(4, points.size() - 1);
  const auto extended = [&](auto end, auto inner) {
    const double reach =
        std::copysign(1.5 * static_cast<double>(length), far > 0 ? end.first - inner.first : 1);
    return std::pair{end.first + reach,
                     end.second + (far > 0 ? (end.second - inner.second) *
                                                 std::min(reach / (end.first - inner.first), 2.0)
                                           : 0)};
  };
  points.push_back(extended(points.back(), points[points.size() - 1 - far]));
  if (far > 0) points.insert(points.begin(), extended(points[0], points[far]));
  const auto node_at = [&](double place) {
    return static_cast<std::size_t>(std::clamp(place + 1, 0.0, static_cast<double>(nodes())));
  };
  std::fill_n(level_.begin(), node_at(points[0].first), points[0].second);
  workers_.for_blocks(
      points.size() - 1, per_task, [&](std::size_t begin, std::size_t end, std::size_t) {
        for (std::size_t k = begin; k < end; ++k) {
          const auto [place, value] = points[k];
          const double slope = (points[k + 1].second - value) / (points[k + 1].first - place);
          for (std::size_t node = node_at(place), stop = node_at(points[k + 1].first); node < stop;
               ++node)
            level_[node] = value + slope * (static_cast<double>(node) - place);
        }
      });
  std::fill(level_.data() + node_at(points.back().first), level_.data() + nodes(),
            points.back().second);
}

// That of the cycles on each side, which has not seen the row itself.
double Cycles::level_around(std::size_t node) const {
  return (level_[node - std::min(node, phases_.count)] +
          level_[std::min(node + phases_.count, nodes() - 1)]) /
         2;
}

// The regression of the residuals on the mean cycle, with a factor that is linear in the level.
Cycles::Growth Cycles::growth() const {
  const std::size_t count = phases_.count, cycles = nodes() / count;
  std::vector<double> profile(count), weights(count, 1e-100);
  for (std::size_t first = 0; first < nodes(); first += count) {
    for (std::size_t phase = 0, node = first; phase < count; ++phase, ++node) {
      profile[phase] += weight_[node] * (mean_[node] - level_[node]);
      weights[phase] += weight_[node];
    }
  }
  for (std::size_t phase = 0; phase < count; ++phase) profile[phase] /= weights[phase];
  const auto of_cycles = [&](std::size_t begin, std::size_t end) {
    double total = 0, level = 0, squares = 0, products = 0, misses = 0;
    for (std::size_t cycle = begin; cycle < end; ++cycle) {
      for (std::size_t phase = 0, node = cycle * count; phase < count; ++phase, ++node) {
        const double pull = weight_[node] * profile[phase], weight = pull * profile[phase];
        const double around = level_around(node), off = mean_[node] - level_[node];
        total += weight, level += weight * around, squares += weight * around * around;
        products += pull * off * around;
        misses += weight_[node] * (off - profile[phase]) * (off - profile[phase]);
      }
    }
    return std::array{total, level, squares, products, misses};
  };
  std::array<double, 5> sums{1e-100, 0, 0, 0, 1e-100};
  for (const auto& some : workers_.map_blocks(cycles, kRowBlock / count + 1, of_cycles))
    std::transform(some.begin(), some.end(), sums.begin(), sums.begin(), std::plus<>());
  const auto [total, level, squares, products, misses] = sums;
  const double centre = level / total,
               rate = (products - level) / (squares - level * centre + 1e-9 * total);
  return {centre, rate, rate * (products - level) / misses};
}

Buffer<double> Cycles::estimate(const SeasonSmoothing& smoothing) const {
  const Growth grows = smoothing.grows ? growth() : Growth{};
  const auto amplitude = [&](std::size_t node) {
    return smoothing.grows ? std::clamp(1 + grows.rate * (level_around(node) - grows.centre),
                                        kAmplitudes.low, kAmplitudes.high)
                           : 1;
  };
  Weighted own{Buffer<double>(nodes()), Buffer<double>(nodes())};
  workers_.for_blocks(nodes(), kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t node = begin; node < end; ++node) {
      own.sums[node] = weight_[node] * (mean_[node] - level_[node]);
      own.weights[node] = weight_[node] * amplitude(node);
    }
  });
  Buffer<double> season = smooth_phases(
      from_other_cycles(own, phases_.count, smoothing.memory, workers_), smoothing.width, workers_);
  // Else the level and the season could trade a constant.
  const double mean = std::reduce(season.begin(), season.end()) / static_cast<double>(nodes());
  workers_.for_blocks(nodes(), kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t node = begin; node < end; ++node)
      season[node] = (season[node] - mean) * amplitude(node);
  });
  return season;
}

void Cycles::refit(const SeasonSmoothing& smoothing) {
  gather();
  // The medians hold some of the trend, so they serve for the first weights only.
  if (!std::exchange(fitted_, true)) std::fill(season_.begin(), season_.end(), 0.0);
  fit_level();
  season_ = Buffer<double>();
  season_ = estimate(smoothing);
}

double Cycles::better_period() const {
  const double middle = phases_.place(rows_.x[rows_.count / 2]);
  double squares = 1e-100, products = 0;
  for (std::size_t node = 1; node + 1 < nodes(); ++node) {
    const double effect =
        (season_[node + 1] - season_[node - 1]) / 2 * (static_cast<double>(node) - middle);
    squares += weight_[node] * effect * effect;
    products += weight_[node] * effect * (mean_[node] - level_[node] - season_[node]);
  }
  // Leaving a cycle out moves the others' mean phase away from it.
  const double most = 0.2 / cycles();
  return phases_.period / (1 + std::clamp(products / squares * (1 - 1 / cycles()), -most, most));
}

std::pair<double, double> Cycles::impartial(std::size_t node, const Buffer<double>& season) const {
  const double limit =
      std::max(far_.by_phase[node % phases_.count], far_.by_cycle[node / phases_.count]);
  double total = 0, plain = 0, rest = 0;
  for (std::size_t i = first_[node]; i < first_[node + 1]; ++i) {
    const double shift = phases_.place(rows_.x[i]) - static_cast<double>(node),
                 weight = rows_.weight_of(i);
    const double here = season[node] + rise_by(shift, season[node - 1] - season[node],
                                               season[node + 1] - season[node]);
    const double off = rows_.y[i] - level_[node],
                 nearer = std::min(off * off, (off - here) * (off - here));
    const double label =
        level_[node] + here / 2 + (off - here / 2) * (nearer > limit ? limit / nearer : 1);
    total += weight, plain += weight * label, rest += weight * (label - here);
  }
  return {plain / total, rest / total};
}

double Cycles::support(const SeasonSmoothing& smoothing) const {
  const double all = std::max(cycles(), 2.0), memory = smoothing.memory;
  const double others = std::min(memory < 1 ? 2 * (1 + memory) / (1 - memory) : HUGE_VAL, all - 1);
  const double phases = std::min(
      (1 + 2 * static_cast<double>(smoothing.width)) / static_cast<double>(phases_.count), 1.0);
  return total_ * others / all * phases;
}

Season Cycles::season(const SeasonSmoothing& smoothing) const {
  // A season that changes little from one cycle to the next is stored once for several.
  const std::size_t count = phases_.count, all = nodes() / count;
  const double lasting =
      std::min(smoothing.memory < 1 ? 1 / (1 - smoothing.memory) : HUGE_VAL, cycles() / 4);
  const std::size_t repeats =
      smoothing.grows ? 1 : static_cast<std::size_t>(std::max(lasting / 8, 1.0));
  // Well-chosen smoothing has about as much squared bias as variance.
  Season out{phases_, {}, repeats, 2 / std::max(2.0, support(smoothing))};
  if (!closed_x_.empty()) {  // Its cycles are not the true ones, so all get their mean.
    out.values.resize(count);
    out.repeats = 1;
    for (std::size_t node = 0; node < nodes(); ++node)
      out.values[node % count] += season_[node] / static_cast<double>(all);
    return out;
  }
  out.values.reserve((all / repeats + 1) * count);
  for (std::size_t cycle = 0; cycle < all; cycle += repeats) {
    const double* values = &season_[std::min(cycle + repeats / 2, all - 1) * count];
    out.values.insert(out.values.end(), values, values + count);
  }
  if (out.values.size() > kLongColumn)
    std::transform(out.values.begin(), out.values.end(), out.values.begin(), to_single);
  return out;
}

}  // namespace steadfit::detail
