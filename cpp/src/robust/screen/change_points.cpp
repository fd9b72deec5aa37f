#include "robust/screen/change_points.hpp"

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <utility>

#include "robust/screen/line_scans.hpp"
#include "robust/screen/score.hpp"
#include "robust/statistics/quantile.hpp"
#include "robust/statistics/row_sums.hpp"

namespace steadfit::detail {
namespace {

// A step is worth a closer look if its contrast has this share of the standard errors of a change.
constexpr double kSuspectShare = 0.7;

// A change has four standard errors, which chance gives at one place in 16,000. In a long series it
// must also come near the greatest that chance gives, since no lesser one could make a patch gain.
double least_score(std::size_t places) {
  return std::max(4.0, std::sqrt(2 * std::log(static_cast<double>(places))) - 0.6);
}

// The steps on each side that give the slope and the noise near a change.
constexpr std::size_t kStepsBeside = 10;

// Noise may hide whether a change is abrupt. A ramp is less likely than a jump by this many nats
// for each halving of its length.
constexpr double kNatsPerHalving = 3;

// Noise may grow fast, so it is at least these shares of that on the louder side, and of that
// between single sites. Ten steps tell it to a third, and twenty to a fifth.
constexpr double kOfLouderSide = 0.6, kOfSingleSites = 0.8;

// Among random x, 2% of the gaps exceed this many spacings. A wider one is room for a real change.
constexpr double kUsualGap = 4;

// Noise gives a break in one series of 20, or e^3, at most; and it keeps less than this of its
// jump.
constexpr double kBreakNats = 3, kMostFaded = 0.4;

// The share of a ramp's rise that shows between blocks of a quarter of its length.
constexpr double kOfRamp = 0.25;

// The log-likelihood by which `seen` favours the whole of `rise` over this share of it.
double lead(double seen, double rise, double share, double error) {
  return (std::pow(seen - share * rise, 2) - std::pow(seen - rise, 2)) / (2 * error * error);
}

class Scan {
 public:
  Scan(const Blocks& blocks, double step, bool ramps, Workers& workers)
      : blocks_(blocks), step_(step), ramps_(ramps), workers_(workers), size_(blocks.count(0)) {}

  // Looks with blocks of twice the last width, and adds to what is known.
  void widen(std::vector<ChangePoint>& known) {
    level_ = noises_.size();
    width_ = std::size_t{1} << level_;
    const std::size_t stride = std::max<std::size_t>(width_ / 2, 1);
    apart_ = width_ / stride;
    places_ = size_ / stride - 2 * apart_ + 1;
    noises_.push_back(usual_noise());

    const double least = std::pow(kSuspectShare * least_score_ * noises_.back(), 2);
    const auto parts = workers_.map_blocks(places_, kRowBlock / stride, [&](auto begin, auto end) {
      std::vector<ChangePoint> found;
      std::array<double, kBatch> squares;
      std::array<std::uint32_t, kBatch + kMaxLanes> places;
      for (std::size_t first = begin; first < end; first += kBatch) {
        const std::size_t count = std::min(kBatch, end - first);
        square_contrasts(first, count, squares.data());
        const std::size_t suspects = list_above(squares.data(), count, least, places.data());
        for (std::size_t k = 0; k < suspects; ++k) {
          const std::size_t near = (first + places[k]) * stride + width_;
          if (is_settled(known, near) || !may_be_change(near)) continue;
          if (const auto change = examine(near)) found.push_back(*change);
        }
      }
      return found;
    });
    for (const auto& found : parts) known.insert(known.end(), found.begin(), found.end());
    keep_best(known);
  }

 private:
  // Blocks of more than one site start half a width apart. Beyond an end, the last one is repeated.
  void square_contrasts(std::size_t first, std::size_t count, double* out) const {
    std::array<double, kBatch + 7> y, weight;
    const std::size_t level = level_ - (level_ > 0 ? 1 : 0), size = count + 4 * apart_ - 1;
    const std::size_t before = apart_ - std::min(first, apart_),
                      inside =
                          std::min(size - before, blocks_.count(level) - (first + before - apart_));
    blocks_.copy(level, first + before - apart_, inside, &y[before], &weight[before]);
    const bool even = blocks_.is_even();
    for (double* column : {y.data(), even ? y.data() : weight.data()}) {
      for (std::size_t k = 0; k < before; ++k) column[k] = column[k + apart_];
      for (std::size_t k = before + inside; k < size; ++k) column[k] = column[k - apart_];
    }
    STEADFIT_PICK(contrast_squares)(y.data(), even ? nullptr : weight.data(),
                                    static_cast<double>(std::size_t{1} << level), level_ > 0, count,
                                    out);
  }

  // In a short series, the steps of one spike would be much of the sample.
  double usual_noise() const {
    const double least = std::max({level_ > 0 ? noises_[0] : 0, step_ / 2, rounding_near(0)});
    if (size_ < 2 * kStepsBeside && level_ == 0) return least;
    constexpr std::size_t kSample = 1024;  // for a standard error of 4%
    std::vector<double> squares(std::min(places_, kSample));
    // Where the sample is dense, it is quicker to work out the places between as well.
    std::array<double, kBatch> batch;
    const std::size_t at_once = places_ < kSample * kBatch / 8 ? kBatch : 1;
    for (std::size_t k = 0, first = 0, end = 0; k < squares.size(); ++k) {
      const std::size_t place = places_ <= kSample ? k : k * places_ / kSample;
      if (place >= end) {
        first = place, end = std::min(place + at_once, places_);
        square_contrasts(first, end - first, batch.data());
      }
      squares[k] = batch[place - first];
    }
    return std::max(kDeviationsPerMedian * std::sqrt(quantile(squares, 0.5)), least);
  }

  // For speed: the test of examine() at the least noise, with no slope and with a quick one.
  bool may_be_change(std::size_t near) const {
    const std::size_t count = blocks_.count(level_), centre = (near + width_ / 2) >> level_;
    if (centre <= kStepsBeside || centre + kStepsBeside >= count) return true;
    const Block a = blocks_.at(level_, centre - kStepsBeside), b = blocks_.at(level_, centre - 2),
                c = blocks_.at(level_, centre + 1),
                d = blocks_.at(level_, centre + kStepsBeside - 1);
    for (const double slope : {0.0, (b.y - a.y + d.y - c.y) / (b.x - a.x + d.x - c.x)}) {
      const Surroundings trend{slope};
      const auto [from, to] = sides(best_place(near, trend), width_);
      const double error = noises_.back() * std::sqrt(1 / from.weight + 1 / to.weight);
      if (std::abs(trend.rise(from, to)) > (least_score_ - 0.25) * error) return true;
    }
    return false;
  }

  // More evidence than this adds nothing to a rim's surprise.
  bool is_certain(const ChangePoint& change) const {
    return change.evidence > std::log(static_cast<double>(size_) / kPriorChanges) + 1;
  }

  // Whether the blocks around a place hold a change that narrower ones have already shown.
  bool is_settled(const std::vector<ChangePoint>& known, std::size_t near) const {
    auto next = std::partition_point(known.begin(), known.end(), [&](const ChangePoint& change) {
      return change.place + width_ <= near;
    });
    for (; next != known.end() && next->place < near + width_; ++next) {
      if (is_certain(*next)) return true;
    }
    return false;
  }

  // One change shows at several widths, and at several places within one.
  void keep_best(std::vector<ChangePoint>& changes) const {
    std::stable_sort(changes.begin(), changes.end(),
                     [](auto& a, auto& b) { return a.place < b.place; });
    const auto rank = [&](const ChangePoint& change) {
      return std::pair{is_certain(change) ? 1e9 / static_cast<double>(change.width)
                                          : std::max(change.evidence, 0.0),
                       std::abs(change.jump)};
    };
    std::size_t size = 0;
    for (const ChangePoint& change : changes) {
      bool beaten = false;
      for (; size > 0; --size) {
        const ChangePoint& last = changes[size - 1];
        if (last.jump * change.jump < 0 ||
            last.place + std::max(last.width, change.width) < change.place)
          break;
        beaten = rank(last) >= rank(change);
        if (beaten) break;
      }
      if (!beaten) changes[size++] = change;
    }
    changes.resize(size);
  }

  // The means of `width` sites on each side of a place, or of as many as there are.
  std::pair<Block, Block> sides(std::size_t place, std::size_t width) const {
    return {blocks_.mean(place - std::min(place, width), place),
            blocks_.mean(place, std::min(place + width, size_))};
  }

  // The median slope near a place, and the spread of the steps about it.
  struct Surroundings {
    double slope = 0, spacing = 0, noise = 0, freedom = 0;
    double rise(const Block& a, const Block& b) const { return b.y - a.y - slope * (b.x - a.x); }
  };
  Surroundings around(std::size_t place, std::size_t level) const {
    const std::size_t width = std::size_t{1} << level;
    const std::size_t count = blocks_.count(level), centre = (place + width / 2) >> level;
    const std::size_t last = std::min(centre + kStepsBeside, count - 1);
    const std::size_t first = centre - std::min(centre, kStepsBeside + 1);
    std::array<double, 2 * kStepsBeside + 1> rises{}, runs{};
    const auto for_steps = [&](const auto& store) {
      std::size_t size = 0;
      for (std::size_t i = first; i < last; ++i) {
        if (i + 1 != centre) store(size++, blocks_.at(level, i), blocks_.at(level, i + 1));
      }
      return size;
    };
    const std::size_t size = for_steps([&](std::size_t k, const Block& a, const Block& b) {
      rises[k] = b.y - a.y, runs[k] = b.x - a.x;
    });
    Surroundings near;
    near.spacing = median(runs.data(), size);
    const double drift = median(rises.data(), size);
    near.slope = drift / near.spacing;
    // A drift that is lost in the noise must not be carried across a gap.
    const auto spread = [&] {
      for_steps([&](std::size_t k, const Block& a, const Block& b) {
        rises[k] = std::abs(near.rise(a, b)) / std::sqrt(1 / a.weight + 1 / b.weight);
      });
      // Noise may grow fast, so the louder side has a say.
      const std::size_t before = std::min(centre - 1 - first, size);
      double louder = 0;
      if (before >= 3) louder = median(rises.data(), before);
      if (size - before >= 3) louder = std::max(louder, median(&rises[before], size - before));
      return kDeviationsPerMedian * std::max(median(rises.data(), size), kOfLouderSide * louder);
    };
    near.noise = spread();
    if (std::abs(drift) * std::sqrt(static_cast<double>(width)) < near.noise) near.slope = 0;
    near.freedom = static_cast<double>(count) / 2;
    return near;
  }

  // The likeliest place for a step between the blocks beside `near`.
  std::size_t best_place(std::size_t near, const Surroundings& trend) const {
    if (width_ == 1) return near;
    const auto [a, b] = sides(near, width_);
    const Block middle{(a.x + b.x) / 2, (a.y + b.y) / 2, 0};
    const double per_jump = 1 / trend.rise(a, b);
    std::size_t best = near;
    double sum = 0, least = HUGE_VAL;
    for (std::size_t i = near - width_; i + 1 < near + width_; ++i) {
      const Block site = blocks_.at(0, i);
      sum += site.weight * trend.rise(middle, site) * per_jump;
      if (sum < least - 1e-6) least = sum, best = i + 1;
    }
    return best;
  }

  std::optional<ChangePoint> examine(std::size_t near) const {
    const Surroundings trend = around(near, level_);
    const std::size_t place = best_place(near, trend);
    const double noise = std::max({noises_.back(), trend.noise,
                                   level_ > 0 ? kOfSingleSites * around(place, 0).noise : 0,
                                   rounding_near(blocks_.at(0, place).y)});
    const auto error_of = [&](std::size_t level, const Block& a, const Block& b) {
      return std::max(noises_[level], std::min(noise, noises_[level] * noise / noises_.back())) *
             std::sqrt(1 / a.weight + 1 / b.weight);
    };
    const auto [a, b] = sides(place, width_);
    ChangePoint change{place, width_, trend.rise(a, b),
                       noise * std::sqrt(1 / a.weight + 1 / b.weight)};
    change.slope = trend.slope;
    const double spacing = trend.spacing / static_cast<double>(width_);
    change.gap =
        std::max((blocks_.at(0, place).x - blocks_.at(0, place - 1).x) / spacing / kUsualGap, 1.0);
    const double height = std::abs(change.jump), sign = change.jump > 0 ? 1 : -1;
    if (height < least_score_ * kOffTies * change.error) return {};

    // If the rise goes on in the blocks beside it, rows climb there.
    double rise = height;
    const auto add_climb = [&](const Block& from, const Block& to) {
      rise += std::max(sign * trend.rise(from, to) - change.error, 0.0);
    };
    // Those blocks are as far off as its own are apart.
    const auto reach = width_ * static_cast<std::size_t>(std::clamp<double>(
                                    (b.x - a.x) / trend.spacing + 0.501, 1, kStepsBeside));
    if (place > width_) add_climb(sides(place - std::min(reach, place - 1), width_).first, a);
    if (place + width_ < size_)
      add_climb(b, sides(std::min(place + reach, size_ - 1), width_).second);
    change.evidence = change.significance = student_evidence(height / change.error, trend.freedom);
    if (rise > height)
      change.evidence = std::min(change.evidence, lead(height, rise, kOfRamp, change.error));

    // Narrower blocks must show it too.
    for (std::size_t level = level_; level-- > 0 && !ramps_;) {
      const auto [from, to] = sides(place, std::size_t{1} << level);
      const double error = error_of(level, from, to);
      const double abrupt = lead(sign * trend.rise(from, to), rise, kOfRamp, error);
      change.evidence =
          std::min(change.evidence, abrupt + kNatsPerHalving * static_cast<double>(level_ - level));
    }
    return change;
  }

  const Blocks& blocks_;
  double step_;
  bool ramps_;
  Workers& workers_;
  std::size_t size_, level_ = 0, width_ = 1;
  std::size_t apart_ = 1, places_ = 0;  // in overlapping blocks: those of a step, and the steps
  double least_score_ = least_score(size_);
  std::vector<double> noises_;  // of one row, as the steps at each level show it
};

}  // namespace

ChangePoint leap_at(const Series& series, std::size_t place) {
  const auto step = [&](std::size_t i) {
    return i > 0 && i < series.size() ? series.y[i] - series.y[i - 1] : 0;
  };
  ChangePoint leap{place, 1, step(place)};
  const double climb =
      std::max(step(place - 1) / leap.jump, 0.0) + std::max(step(place + 1) / leap.jump, 0.0);
  leap.evidence = lead(1, 1 + climb, kOfRamp, 1) > 0 ? HUGE_VAL : 0;
  // The rows on one side may be far sparser than on the other.
  const double* x = series.x.data();
  const std::size_t before = std::min(place - 1, kStepsBeside),
                    after = std::min(series.size() - 1 - place, kStepsBeside);
  const double spacing = std::min(
      before > 0 ? (x[place - 1] - x[place - 1 - before]) / static_cast<double>(before) : HUGE_VAL,
      after > 0 ? (x[place + after] - x[place]) / static_cast<double>(after) : HUGE_VAL);
  leap.gap = std::max((x[place] - x[place - 1]) / spacing / (kUsualGap / 2), 1.0);
  return leap;
}

std::vector<ChangePoint> find_change_points(const Blocks& blocks, double step, bool ramps,
                                            Workers& workers) {
  std::vector<ChangePoint> changes;
  Scan scan(blocks, step, ramps, workers);
  for (std::size_t level = 0;
       level <= kWidestLevel && blocks.count(level) >= (level == 0 ? 4 : kStepsBeside); ++level)
    scan.widen(changes);
  return changes;
}

Block level_beside(const Blocks& blocks, std::size_t place, bool after, std::size_t width,
                   std::size_t reach) {
  const std::size_t size = blocks.count(0), count = reach >= 6 * width ? 7 : 3,
                    apart = std::max(reach / (count - 1), width);
  std::array<Block, 7> readings{};
  for (std::size_t k = 0; k < count; ++k) {
    const std::size_t near =
        after ? std::min(place + k * apart, size - 1) : place - std::min(k * apart, place - 1);
    readings[k] = after ? blocks.mean(near, std::min(near + width, size))
                        : blocks.mean(near - std::min(near, width), near);
  }
  // Of equal ones, the nearest.
  return *std::find_if(readings.data(), &readings[count - 1], [&](const Block& reading) {
    std::size_t below = 0, above = 0;
    for (std::size_t k = 0; k < count; ++k)
      below += readings[k].y < reading.y ? 1U : 0U, above += readings[k].y > reading.y ? 1U : 0U;
    return 2 * std::max(below, above) < count;
  });
}

double faded(const Blocks& blocks, const ChangePoint& change, std::size_t longest) {
  // Beyond the widest blocks, the error of the slope would tell.
  const std::size_t width = std::min({4 * change.width, longest, std::size_t{1} << kWidestLevel});
  if (width <= change.width) return 0;
  const Block from = level_beside(blocks, change.place, false, width),
              to = level_beside(blocks, change.place, true, width);
  return 1 - (to.y - from.y - change.slope * (to.x - from.x)) / change.jump;
}

bool is_break(const Blocks& blocks, const ChangePoint& change) {
  const std::size_t places = blocks.count(0);
  const bool inside = change.place > 2 && change.place + 2 < places;
  return inside && change.evidence > std::log(static_cast<double>(places)) + kBreakNats &&
         faded(blocks, change, 2 * change.width) < kMostFaded;
}

}  // namespace steadfit::detail
