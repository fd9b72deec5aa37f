#include "robust/screen/cliffs.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>

#include "robust/cells/blocks.hpp"
#include "robust/cells/quantile.hpp"
#include "robust/screen/cliff_test.hpp"
#include "robust/screen/scatter.hpp"

namespace steadfit::detail {
namespace {

// In standard errors: a step that is worth placing, and one that is then worth testing.
constexpr double kSuspectScore = 2.8, kPlacedScore = 3.5;

// A cliff's score exceeds the highest that chance gives by this much, and is at least the second.
constexpr double kCliffMargin = 1.4, kLeastCliffScore = 5.3;

// The slopes beside a cliff leave at least this share of its rise unexplained.
constexpr double kLeastExcess = 0.4;

// The louder of two estimates of the local noise overstates it by the reciprocal of this.
constexpr double kLocalNoise = 0.85;

// A slope within this many standard errors may be noise.
constexpr double kSlopeErrors = 1.5;

// A scan needs this many blocks, or one less of single sites.
constexpr std::size_t kFewestToScan = 8;

// A step of this share of a cliff's height is its rival.
constexpr double kRivalShare = 0.6;

// The steps on each side whose median is the local noise; fewer than this say nothing about it.
constexpr std::size_t kStepsAround = 12, kStepsBeside = 11;

// Rounding makes steps of one unit out of any slope.
constexpr double kLeastSteps = 1.5;

// Rows climb across a gap in the labels if the steps before and after it go its way, and are at
// least these shares of it. A peak steepens fast at its foot.
constexpr double kClimbBefore = 0.1 / kOffTies, kClimbAfter = 0.5 / kOffTies;

// A step between two blocks, and what the slopes before and after them would make of it.
struct BlockStep {
  double rise, before, after;
  double stretch_before, stretch_after;  // its length over theirs
  double error;                          // its standard deviation under unit noise

  BlockStep(const Block& a, const Block& b, const Block& c, const Block& d)
      : rise(c.y - b.y),
        before(b.y - a.y),
        after(d.y - c.y),
        stretch_before((c.x - b.x) / std::max(b.x - a.x, 1e-100)),
        stretch_after((c.x - b.x) / std::max(d.x - c.x, 1e-100)),
        error(std::sqrt(1 / b.weight + 1 / c.weight)) {}

  // Only the part of a slope that is clear of the noise is carried over a longer distance.
  static double carried(double slope, double stretch, double doubt) {
    if (stretch < 1 + 1e-9) return slope * stretch;
    const double clear =
        std::abs(slope) > 2 * doubt ? slope : 2 * (slope - std::clamp(slope, -doubt, doubt));
    return slope + clear * (stretch - 1);
  }
  std::pair<double, double> slopes(double noise) const {
    const double doubt = kSlopeErrors * noise * error;
    return std::minmax(
        {carried(before, stretch_before, doubt), carried(after, stretch_after, doubt)});
  }

  // How far the rise lies outside the two slopes. A kink or a ramp leaves none.
  double excess(double noise) const {
    const auto [low, high] = slopes(noise);
    return rise - std::clamp(rise, std::min(low, 0.0), std::max(high, 0.0));
  }

  // Less the slope that both sides share, so that a second cliff nearby does not count as one.
  double jump(double noise) const {
    const auto [low, high] = slopes(noise);
    return rise - std::clamp(0.0, low, high);
  }
  // A reading of the noise of one row, which a smooth curve does not affect.
  double contrast() const {
    const double b = stretch_before / 2, a = stretch_after / 2;
    return (rise - before * b - after * a) / (error * std::sqrt(1 + b * (1 + b) + a * (1 + a)));
  }
  bool is_cliff(double score, double noise) const {
    const double height = std::abs(excess(noise));
    return height > score * noise * error && height > kLeastExcess * std::abs(rise);
  }
};

// Looks for cliffs with blocks of one width.
class Scan {
 public:
  Scan(const Blocks& blocks, std::size_t level, const std::vector<Cliff>& known, double resolution)
      : blocks_(blocks),
        series_(blocks.series()),
        known_(known),
        resolution_(resolution),
        level_(level),
        width_(std::size_t{1} << level) {}

  // The noise of a row, as the steps at this width show it; 0 if they are too few.
  double noise(Workers& workers) const {
    if (aligned_steps() < (level_ == 0 ? 4 : 2 * kStepsAround)) return 0;
    const auto contrast = [](const BlockStep& step) { return step.contrast(); };
    // A step spans four blocks, so every fourth one still takes in every site.
    return kDeviationsPerMedian *
           histogram(aligned_steps() > kRowBlock / 8 ? 4 : 1, workers, contrast).median();
  }

  Differences excesses(double noise, Workers& workers) const {
    return histogram(1, workers, [=](const BlockStep& step) { return step.excess(noise); });
  }

  std::vector<Cliff> cliffs(double noise, double row_noise, Workers& workers) const {
    const std::size_t stride = std::max<std::size_t>(width_ / 2, 1);
    const std::size_t places = (series_.size() - 2 * width_) / stride + 1;
    // Wide blocks are few, but dear to examine, so a task covers as many sites at any width.
    const std::size_t task = std::max<std::size_t>(kRowBlock / stride, 1);
    const auto parts = workers.map_blocks(places, task, [&](std::size_t begin, std::size_t end) {
      std::vector<Cliff> part;
      const std::size_t apart = level_ == 0 ? 1 : 2;
      const double least = kSuspectScore * noise;
      constexpr std::size_t kChunk = 256;
      std::array<Block, kChunk + 6> pairs;
      for (std::size_t first = begin; first < end; first += kChunk) {
        const std::size_t last = std::min(first + kChunk, end),
                          origin = first - std::min(first, apart);
        for (std::size_t i = origin; i < std::min(last + apart, places) + apart; ++i)
          pairs[i - origin] = pair_at(i);
        for (std::size_t i = first; i < last; ++i) {
          const Block &before = pairs[i - origin], &after = pairs[i - origin + apart];
          const double rise = after.y - before.y;
          if (rise * rise * before.weight * after.weight <=
              least * least * (before.weight + after.weight))
            continue;
          // On a slope every rise is large, but lies between the two beside it.
          if (i >= apart && i + apart < places) {
            const BlockStep step(pairs[i - origin - apart], before, after,
                                 pairs[i - origin + 2 * apart]);
            if (std::abs(step.excess(noise)) < least * step.error) continue;
          }
          if (const auto cliff = examine(width_ + i * stride, noise, row_noise))
            part.push_back(*cliff);
        }
      }
      return part;
    });
    std::vector<Cliff> found;
    for (const auto& part : parts) found.insert(found.end(), part.begin(), part.end());
    return found;
  }

 private:
  template <class Measure>
  Differences histogram(std::size_t stride, Workers& workers, const Measure& measure) const {
    std::vector<Differences> parts(aligned_steps() > kRowBlock ? workers.count() : 1);
    workers.for_blocks(aligned_steps(), kRowBlock, [&](auto begin, auto end, std::size_t worker) {
      for (std::size_t i = begin; i < end; i += stride) parts[worker].add(measure(aligned(i)));
    });
    for (std::size_t i = 1; i < parts.size(); ++i) parts[0] += parts[i];
    return parts[0];
  }

  std::size_t aligned_steps() const { return std::max<std::size_t>(blocks_.count(level_), 3) - 3; }
  BlockStep aligned(std::size_t i) const {
    return {blocks_.at(level_, i), blocks_.at(level_, i + 1), blocks_.at(level_, i + 2),
            blocks_.at(level_, i + 3)};
  }
  Block pair_at(std::size_t i) const {
    if (level_ == 0) return blocks_.at(0, i);
    return merged(blocks_.at(level_ - 1, i), blocks_.at(level_ - 1, i + 1));
  }
  // A missing neighbour has no slope.
  BlockStep step_at(std::size_t place, std::size_t width) const {
    const std::size_t end = series_.size();
    const std::size_t low = place - std::min(width, place), high = std::min(place + width, end);
    const Block b = blocks_.mean(low, place), c = blocks_.mean(place, high);
    return {low > 0 ? blocks_.mean(low - std::min(width, low), low) : b, b, c,
            high < end ? blocks_.mean(high, std::min(high + width, end)) : c};
  }

  bool is_near_known(std::size_t place) const {
    const auto next = std::partition_point(known_.begin(), known_.end(), [&](const Cliff& cliff) {
      return cliff.place + width_ <= place;
    });
    return next != known_.end() && next->place < place + width_;
  }

  std::optional<Cliff> examine(std::size_t near, double noise, double row_noise) const {
    noise = std::max(noise, rounding_near(series_.y[near]));
    const BlockStep rough = step_at(near, width_);
    if (std::abs(rough.excess(noise)) < kSuspectScore * noise * rough.error) return {};
    if (is_near_known(near)) return {};
    const std::size_t place = best_place(near, rough.jump(noise), rough.rise);
    const BlockStep step = step_at(place, width_);
    if (!step.is_cliff(kPlacedScore, noise) || is_near_known(place)) return {};
    const double local = std::max(noise, kLocalNoise * noise_around(place));
    const double score =
        std::max(std::sqrt(2 * std::log(series_.size())) + kCliffMargin, kLeastCliffScore);
    std::optional<Cliff> cliff = test_cliff(blocks_, place, width_, {row_noise, local}, score);
    if (cliff &&
        (std::abs(cliff->jump) < kLeastSteps * resolution_ || cliff->jump * step.excess(noise) < 0))
      cliff.reset();
    return cliff;
  }

  // The likeliest place for a step between the blocks beside `near`.
  std::size_t best_place(std::size_t near, double jump, double rise) const {
    if (width_ == 1) return near;
    const Block b = blocks_.mean(near - width_, near), c = blocks_.mean(near, near + width_);
    const double slope = (rise - jump) / std::max(c.x - b.x, 1e-100);
    std::size_t best = near;
    double sum = 0, least = HUGE_VAL;
    for (std::size_t i = near - width_; i + 1 < near + width_; ++i) {
      const double middle = (b.y + c.y) / 2 + slope * (series_.x[i] - (b.x + c.x) / 2);
      sum += series_.observations[i] * (series_.y[i] - middle) * (jump > 0 ? 1 : -1);
      if (sum < least) {
        least = sum;
        best = i + 1;
      }
    }
    return best;
  }

  // The louder side's, since noise may grow fast.
  double noise_around(std::size_t place) const {
    const std::size_t centre = (place + width_ / 2) >> level_;
    double loudest = 0;
    for (const bool after : {false, true}) {
      const std::size_t end = after ? std::min(centre + kStepsBeside, aligned_steps())
                                    : centre - std::min<std::size_t>(centre, 3);
      const std::size_t begin = after ? centre : end - std::min(end, kStepsBeside);
      if (begin + 4 > end) continue;
      std::array<double, kStepsBeside> sizes{};
      for (std::size_t i = begin; i < end; ++i) sizes[i - begin] = std::abs(aligned(i).contrast());
      loudest = std::max(loudest, lower_median(sizes.data(), end - begin));
    }
    return kDeviationsPerMedian * loudest;
  }

  const Blocks& blocks_;
  const Series& series_;
  const std::vector<Cliff>& known_;
  double resolution_;
  std::size_t level_, width_;
};

// Overlapping blocks find one cliff several times, at nearly one place.
void add_cliffs(std::vector<Cliff>& known, const std::vector<Cliff>& found) {
  const std::size_t before = known.size();
  for (const Cliff& cliff : found) {
    const bool again = known.size() > before && known.back().place + cliff.width > cliff.place;
    if (!again) known.push_back(cliff);
    if (again && std::abs(cliff.jump) > std::abs(known.back().jump)) known.back() = cliff;
  }
  std::sort(known.begin(), known.end(), [](auto& a, auto& b) { return a.place < b.place; });
}

}  // namespace

bool is_lasting(const std::vector<Cliff>& cliffs, std::size_t i) {
  const std::size_t near = cliffs[i].fading_reach();
  return cliffs[i].lasts || (i > 0 && cliffs[i - 1].place + near > cliffs[i].place) ||
         (i + 1 < cliffs.size() && cliffs[i].place + near > cliffs[i + 1].place);
}

bool is_leap(const Series& series, Bulk bulk, std::size_t place) {
  const Buffer<double>& y = series.y;
  if (bulk.side(y[place]) == bulk.side(y[place - 1])) return false;
  const double step = y[place] - y[place - 1];
  double outer = place > 1 ? (y[place - 1] - y[place - 2]) / step : 0;
  double inner = place + 1 < series.size() ? (y[place + 1] - y[place]) / step : outer;
  if (place == 1) outer = inner;
  if (bulk.side(y[place]) == 0) std::swap(outer, inner);
  return outer < kClimbBefore || inner < kClimbAfter;
}

std::vector<Cliff> find_cliffs(const Series& series, Bulk bulk, double resolution,
                               Workers& workers) {
  const Blocks blocks(series, workers);
  std::vector<Cliff> cliffs;
  for (std::size_t i = 1; bulk.range < HUGE_VAL && i < series.size(); ++i) {
    if (is_leap(series, bulk, i)) cliffs.push_back({i, series.y[i] - series.y[i - 1], 1});
  }
  double noise = 0, row_noise = 0;
  for (std::size_t level = 0; blocks.count(level) >= kFewestToScan - (level == 0 ? 1 : 0);
       ++level) {
    const Scan scan(blocks, level, cliffs, resolution);
    const double measured = scan.noise(workers);
    noise = std::max({measured > 0 ? measured : noise, resolution / 2, rounding_near(0)});
    if (level == 0) row_noise = noise;
    add_cliffs(cliffs, scan.cliffs(std::max(noise, row_noise), row_noise, workers));
  }
  std::vector<std::unique_ptr<Differences>> excesses(1);
  while (blocks.count(excesses.size()) >= kFewestToScan) excesses.emplace_back();
  for (std::size_t i = 0; i < cliffs.size(); ++i) {
    cliffs[i].rivals = HUGE_VAL;
    for (std::size_t level = 0; level < excesses.size(); ++level) {
      const std::size_t width = std::size_t{1} << level;
      if (width < cliffs[i].width || width > cliffs[i].width * 2) continue;
      if (!excesses[level])
        excesses[level] = std::make_unique<Differences>(
            Scan(blocks, level, cliffs, resolution).excesses(row_noise, workers));
      cliffs[i].rivals = std::min(
          cliffs[i].rivals, excesses[level]->count_above(std::abs(cliffs[i].jump) * kRivalShare));
    }
    if (is_leap(series, bulk, cliffs[i].place)) cliffs[i].rivals = 0;
  }
  return cliffs;
}

}  // namespace steadfit::detail
