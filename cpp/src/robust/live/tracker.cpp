#include "robust/live/tracker.hpp"

#include <algorithm>
#include <cmath>

#include "local/options.hpp"
#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {
namespace {

// The unrest follows about this many readings.
constexpr double kUnrestRows = 10;
// A fault that begins with a jump of this many cutoffs lasts until it has been undone, however far
// the series could have strayed meanwhile.
constexpr double kSharpOnset = 2;
// Readings that go on moving for so many rows after a jump are a real event: a fault holds its
// level.
constexpr double kOnsetRows = 3;

}  // namespace

double Tracker::expected(const Habits* habits, double x) const {
  if (seen_ == 0) return std::numeric_limits<double>::quiet_NaN();
  if (habits == nullptr) return value_;
  return clip(value_ + habits->season_at(x) - habits->season_at(x_),
              hull(habits->rests, {value_, value_}));
}

double Tracker::scale_at(const Habits& habits, double x) const {
  const double loudness = std::max(habits.loudness_at(x, value_), habits.loudness_at(x_, value_));
  return habits.scale(x - x_, loudness * std::max(unrest_, 1.0));
}

double Tracker::score(const Habits& habits, double x, double y) const {
  return std::min(std::abs(y - expected(&habits, x)) / scale_at(habits, x), 1e300);
}

void Tracker::trust(double x, double y) {
  repeats_ = seen_ > 0 && y == label_ ? repeats_ + 1 : 0;
  if (repeats_ == 0) run_start_ = x;
  x_ = x, value_ = label_ = y, ++seen_;
}

bool Tracker::fault_goes_on(const Habits& habits, double surprise, double scale) const {
  const double move = surprise - surprise_, size = std::abs(height_);
  if (std::abs(surprise) < std::min(habits.cutoff * scale, size / 2)) return false;
  // It jumps back.
  if (std::abs(move) > size / 2 && std::abs(surprise) < std::abs(surprise_) &&
      std::abs(surprise) < habits.cutoff * scale)
    return false;
  if (fault_rows_ <= kOnsetRows && std::abs(move) > size / 3 && move * height_ > 0) return false;
  return sharpness_ > kSharpOnset || 1.5 * size > habits.cutoff * scale;
}

// The longer since the last trusted reading, the less that counts.
void Tracker::follow(const Habits& habits, double x, double y, bool leaps) {
  const double rows = std::clamp((x - x_) / habits.straying.first_lag, 1.0, 1e6),
               kept = leaps ? 0 : std::pow(1 - habits.gain, rows);
  value_ = y + kept * (expected(&habits, x) - y);
  x_ = x;
}

Reading Tracker::judge(const Habits& habits, const TrackerRules& rules, double x, double y) {
  const double surprise = y - expected(&habits, x), scale = scale_at(habits, x),
               score = std::min(std::abs(surprise) / scale, 1e300);
  const bool was_stuck = repeats_ > habits.longest_run;
  repeats_ = y == label_ ? repeats_ + 1 : 0;
  if (repeats_ == 0) run_start_ = x;
  const bool stuck = repeats_ > habits.longest_run && habits.rests.low < y && y < habits.rests.high;
  // The run was trusted at first, but says nothing of the series since it began.
  if (stuck && !was_stuck && fault_rows_ == 0) x_ = run_start_, value_ = y;

  bool away = std::abs(surprise) > rules.tolerance &&
              (fault_rows_ > 0 && !was_stuck ? fault_goes_on(habits, surprise, scale)
                                             : score > habits.cutoff);
  if (away && fault_rows_ == 0) {
    fault_start_ = x, height_ = surprise, sharpness_ = score / habits.cutoff;
    if (seen_ - step_seen_ < rules.memory && std::abs(surprise + step_) < std::abs(step_) / 3)
      away = false, step_ = surprise;
  }
  if (away && !stuck && fault_rows_ >= 2 &&
      (fault_rows_ >= rules.most_rows || x - fault_start_ > rules.longest))
    away = false;

  if (away || stuck) {
    fault_rows_ += away || fault_rows_ > 0 ? 1 : 0;
  } else {
    if (fault_rows_ > kOnsetRows && std::abs(surprise - surprise_) < std::abs(height_) / 2)
      step_ = height_, step_seen_ = seen_;
    const double usual = std::min(score * std::max(unrest_, 1.0), 4 * habits.cutoff);
    unrest_ += (kErrorOfMedian * usual - unrest_) / kUnrestRows;
    follow(habits, x, y, score > habits.cutoff);
    fault_rows_ = 0;
  }
  label_ = y, surprise_ = surprise, ++seen_;
  return {
      away || stuck ? std::max(score, kOffTies * habits.cutoff) : std::min(score, habits.cutoff),
      away || stuck, stuck};
}

void Tracker::save(State& state) const {
  state.arrays["tracker"] = {seen_,     x_,         value_,     unrest_,     label_,
                             surprise_, repeats_,   run_start_, fault_rows_, fault_start_,
                             height_,   sharpness_, step_,      step_seen_};
}

Tracker Tracker::load(const State& state) {
  Tracker own;
  const double* next = state.array("tracker", 14).data();
  for (double* field : {&own.seen_, &own.x_, &own.value_, &own.unrest_, &own.label_, &own.surprise_,
                        &own.repeats_, &own.run_start_, &own.fault_rows_, &own.fault_start_,
                        &own.height_, &own.sharpness_, &own.step_, &own.step_seen_})
    *field = *next++;
  return own;
}

}  // namespace steadfit::detail
