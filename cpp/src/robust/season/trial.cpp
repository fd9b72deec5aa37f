#include "robust/season/trial.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <tuple>
#include <utility>
#include <vector>

#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {
namespace {

// A trial takes this many rows or cycles, whichever is more.
constexpr std::size_t kTrialRows = 4096;
constexpr double kTrialCycles = 12;

constexpr std::size_t kAlignedPhases = 48;

// In tuning, each scale counts 2 to the minus this times the one before. On real series, anything
// from 0 to 0.6 fills gaps as well.
constexpr double kScaleDiscount = 0.3;

// With less, a season would rest on the two cycles beside it, and one fault would be half of those.
constexpr double kLeastMemory = 0.5;

// The price of the one further parameter of a season that grows.
constexpr double kGrowthNats = 3;

// The mean absolute second difference between blocks of 1, 2, 4, ... values, up to a cycle or two.
// Their logarithms act as a likelihood does in bands of frequencies, so drift gains nothing.
class Bends {
 public:
  explicit Bends(const Cycles& cycles) : cycles_(cycles) {
    for (std::uint32_t node = 0; node < cycles.nodes(); ++node) {
      if (cycles.weights()[node] > 0 && !cycles.is_loud(node / cycles.phases().count))
        nodes_.push_back(node), labels_.push_back(cycles.labels()[node]);
    }
    const double per_cycle = static_cast<double>(nodes_.size()) / cycles.cycles();
    while (static_cast<double>(std::size_t{1} << scales_) < 2 * per_cycle &&
           nodes_.size() >> scales_ >= 6)
      ++scales_;
    while (tuning_scales_ < scales_ && 1.9 * std::exp2(tuning_scales_) < per_cycle)
      ++tuning_scales_;
    plain_ = sizes(labels_, tuning_scales_);
  }

  double count() const { return static_cast<double>(nodes_.size()); }

  // For tuning. Long scales count nearly as much as short ones, since a season is there to bridge
  // holes.
  double merit(const Buffer<double>& season) const {
    std::vector<double> rest(labels_.size());
    for (std::size_t k = 0; k < rest.size(); ++k) rest[k] = labels_[k] - season[nodes_[k]];
    const std::vector<double> left = sizes(std::move(rest), tuning_scales_);
    double sum = 0;
    for (std::size_t scale = 0; scale < left.size(); ++scale)
      sum += std::log(plain_[scale] / left[scale]) *
             std::exp2(-kScaleDiscount * static_cast<double>(scale));
    return sum;
  }

  // As in a Trial: each scale counts by its number of blocks. The `planted` share of the nodes that
  // speaks most for the season has no say.
  double gain(const Buffer<double>& season, double planted) const {
    std::vector<double> plain(nodes_.size()), rest(plain.size()), support(plain.size());
    for (std::size_t k = 0; k < nodes_.size(); ++k) {
      std::tie(plain[k], rest[k]) = cycles_.impartial(nodes_[k], season);
      support[k] = std::pow(plain[k] - cycles_.level()[nodes_[k]], 2) -
                   std::pow(rest[k] - cycles_.level()[nodes_[k]], 2);
    }
    const double most = planted > 0 ? quantile(support, 1 - planted) : HUGE_VAL;
    for (std::size_t k = 0; k < nodes_.size(); ++k) {
      const double level = cycles_.level()[nodes_[k]], half = (plain[k] - rest[k]) / 2;
      if (support[k] >= most) plain[k] = level + half, rest[k] = level - half;
    }
    const std::vector<double> with = sizes(std::move(plain), scales_),
                              without = sizes(std::move(rest), scales_);
    double sum = 0;
    for (std::size_t scale = 0; scale < scales_; ++scale)
      sum += std::ldexp(std::log(with[scale] / without[scale]), -1 - static_cast<int>(scale));
    return sum;
  }

 private:
  // From the second scale on, blocks overlap by half.
  static std::vector<double> sizes(std::vector<double> values, std::size_t scales) {
    std::vector<double> out;
    for (std::size_t scale = 0, size = values.size(); scale < scales; ++scale) {
      const std::size_t apart = scale == 0 ? 1 : 2;
      double sum = 1e-7 * static_cast<double>(size);
      for (std::size_t i = 2 * apart; i < size; ++i)
        sum += std::abs(values[i] - 2 * values[i - apart] + values[i - 2 * apart]);
      out.push_back(sum + 1e-100);
      size = size < apart ? 0 : (size - 1) / apart;
      for (std::size_t i = 0; i < size; ++i)
        values[i] = (values[apart * i] + values[apart * i + apart]) / 2;
    }
    return out;
  }

  const Cycles& cycles_;
  std::vector<std::uint32_t> nodes_;
  std::vector<double> labels_, plain_;
  std::size_t scales_ = 1, tuning_scales_ = 1;  // the latter reach half a cycle
};

// Changes one setting at a time, for as long as that gains.
class Search {
 public:
  Search(const Cycles& cycles, SeasonSmoothing start, double least_support)
      : cycles_(cycles),
        bends_(cycles),
        least_support_(least_support),
        best_(start),
        season_(cycles.estimate(start)),
        merit_(bends_.merit(season_)) {}

  SeasonSmoothing run(double most_memory) {
    const auto memory = [=](double forgetting) {
      return std::clamp(1 - forgetting, kLeastMemory, most_memory);
    };
    climb(
        [&](auto& s) {
          s.width = std::min(std::max<std::size_t>(2 * s.width, 1), cycles_.phases().count / 8);
        },
        [](auto& s) { s.width /= 2; });
    improves([](auto& s) { s.grows = true; }, kGrowthNats / bends_.count());
    climb([&](auto& s) { s.memory = memory(std::max(2 * (1 - s.memory), 0.05)); },
          [&](auto& s) { s.memory = memory(s.memory > 0.94 ? 0 : (1 - s.memory) / 2); });
    climb(
        [&](auto& s) {
          s.width = std::min(std::max<std::size_t>(3 * s.width / 2, s.width + 1),
                             cycles_.phases().count / 8);
        },
        [](auto& s) { s.width = 2 * s.width / 3; });
    return best_;
  }

  double gain(double guarded_share) const { return bends_.gain(season_, guarded_share); }
  double rows() const { return bends_.count(); }

 private:
  template <class Change>
  bool improves(const Change& change, double price = 1e-9) {
    SeasonSmoothing other = best_;
    change(other);
    const bool same =
        other.width == best_.width && other.memory == best_.memory && other.grows == best_.grows;
    if (same || cycles_.support(other) < least_support_) return false;
    Buffer<double> season = cycles_.estimate(other);
    const double merit = bends_.merit(season);
    if (!(merit > merit_ + price)) return false;
    best_ = other, merit_ = merit, season_ = std::move(season);
    return true;
  }

  template <class Up, class Down>
  void climb(const Up& up, const Down& down) {
    bool rose = false;
    while (improves(up)) rose = true;
    while (!rose && improves(down)) continue;
  }

  const Cycles& cycles_;
  Bends bends_;
  double least_support_;
  SeasonSmoothing best_;
  Buffer<double> season_;
  double merit_;
};

Timeline middle_of(const Timeline& rows, double length) {
  const std::size_t middle = rows.count / 2, half = std::min(middle, kTrialRows / 2);
  const double from = std::clamp(rows.x[middle] - length / 2, rows.x[0],
                                 std::max(rows.x[rows.count - 1] - length, rows.x[0]));
  const std::size_t begin = std::min(middle - half, rows.find(from)),
                    end = std::max(middle + half, rows.find(from + length));
  return 3 * (end - begin) > 2 * rows.count ? rows : rows.part(begin, end);
}

// Every so many rows, if a cycle has more than a trial needs.
class Thinned {
 public:
  Thinned(const Timeline& all, double period) : rows_(all) {
    constexpr double kRowsPerCycle = 256, kFewestRows = 2048;
    const double per_cycle = static_cast<double>(all.count) * period / all.span();
    if (per_cycle <= kMostPhases) return;
    stride_ = static_cast<std::size_t>(
        std::min(per_cycle / kRowsPerCycle, static_cast<double>(all.count) / kFewestRows));
    if (stride_ <= 1) return;
    for (std::size_t i = 0; i < all.count; i += stride_) {
      x_.push_back(all.x[i]);
      y_.push_back(all.y[i]);
      weights_.push_back(all.weight_of(i));
    }
    rows_ = {x_.data(), y_.data(), weights_.data(), x_.size()};
  }

  const Timeline& rows() const { return rows_; }
  Spacing spacing(const Spacing& all) const {
    return stride_ <= 1 ? all : Spacing{all.step * static_cast<double>(stride_), all.origin, false};
  }

 private:
  std::vector<double> x_, y_, weights_;
  Timeline rows_;
  std::size_t stride_ = 1;
};

}  // namespace

double aligned_period(const Timeline& rows, double period, SeasonOptions options,
                      Workers& workers) {
  // Over more cycles, the spectrum's error is too small to matter.
  if (rows.count > kTrialRows && rows.span() > 4 * kTrialCycles * period) return period;
  const double per_cycle = static_cast<double>(rows.count) * period / rows.span();
  if (2 * per_cycle < kAlignedPhases) return period;
  const Phases phases{period, rows.x[0] - 1.0003 * period, kAlignedPhases};
  const Thinned few(rows, period);
  Cycles cycles(few.rows(), phases, options, workers);
  for (int round = 0; round < kRoundsOfFitting; ++round) cycles.refit({1, 1});
  return cycles.better_period();
}

Trial try_period(const Timeline& rows, const Spacing& spacing, double period, double longest,
                 SeasonOptions options, Workers& workers) {
  // A guarded season must rest on a share of all the rows.
  const Timeline part = options.guarded_share > 0 ? rows : middle_of(rows, kTrialCycles * longest);
  const Thinned few(part, period);
  Cycles cycles(few.rows(), choose_phases(few.rows(), few.spacing(spacing), period), options,
                workers);
  const double most_memory =
      part.count < rows.count ? std::max(1 - 1 / cycles.cycles(), kLeastMemory) : 1;

  const std::size_t count = cycles.phases().count;
  const double total = cycles.support({1, count}), least_support = options.guarded_share * total;
  SeasonSmoothing smoothing{options.guarded_share > 0 ? 1 : std::min(0.9, most_memory), 0};
  // Sparse rows need a long memory and wide phases, even to start from.
  const auto lacks = [&] { return cycles.support(smoothing) < std::max(least_support, 2.5); };
  if (lacks()) smoothing.memory = most_memory;
  while (lacks() && smoothing.width < count / 4) smoothing.width += smoothing.width / 2 + 1;
  for (int round = 0; round < kRoundsOfFitting; ++round) cycles.refit(smoothing);

  Search search(cycles, smoothing, least_support);
  smoothing = search.run(most_memory);
  smoothing.width = smoothing.width * choose_phases(part, spacing, period).count / count;
  return {period, smoothing, search.gain(options.guarded_share), search.rows()};
}

}  // namespace steadfit::detail
