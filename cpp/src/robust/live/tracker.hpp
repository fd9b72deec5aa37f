// Follows a series from reading to reading, through its faults. All is in the user's units.
#pragma once

#include <limits>

#include "robust/live/habits.hpp"

namespace steadfit::detail {

struct TrackerRules {
  double tolerance;
  double most_rows, longest;  ///< of a fault, after which its level is real
  double memory;              ///< in rows: how long a return to the level before that is expected
};

struct Reading {
  double score;
  bool outlier, stuck;
};

class Tracker {
 public:
  /// NaN before any reading. There may be no habits yet.
  double expected(const Habits* habits, double x) const;
  double score(const Habits& habits, double x, double y) const;

  /// Takes a valid label on trust, while there are no habits.
  void trust(double x, double y);
  /// Judges a valid label, and moves on.
  Reading judge(const Habits& habits, const TrackerRules& rules, double x, double y);

  void save(State& state) const;
  /// Throws std::invalid_argument if the state is damaged.
  static Tracker load(const State& state);

 private:
  bool fault_goes_on(const Habits& habits, double surprise, double scale) const;
  double scale_at(const Habits& habits, double x) const;
  void follow(const Habits& habits, double x, double y, bool leaps);

  double seen_ = 0;                  ///< valid labels
  double x_ = 0, value_ = 0;         ///< the last trusted reading, smoothed
  double unrest_ = 1;                ///< the recent surprises over the usual ones
  double label_ = 0, surprise_ = 0;  ///< of the last reading
  double repeats_ = 0, run_start_ = 0;
  double fault_rows_ = 0, fault_start_ = 0, height_ = 0, sharpness_ = 0;
  double step_ = 0, step_seen_ = 0;  ///< the last fault that was taken for real, and when
};

}  // namespace steadfit::detail
