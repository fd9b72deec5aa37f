// What the trusted past of a series says of its next readings. All is in the user's units.
//
// A reading is the seasons, plus a level that strays, plus noise. The self-tuning fit says which
// rows to learn from, and gives the seasons and the noise's profiles.
#pragma once

#include "robust/model/predictor.hpp"

namespace steadfit::detail {

struct Habits {
  Predictor fit;
  /// Of a reading from the level, as that stood so far earlier. The first lag is the rows' spacing.
  Straying straying = {};
  double gain = 1;         ///< the share of a surprise that the level takes on
  double floor = 0;        ///< under a reading's scale
  double cutoff = 0;       ///< for the scores of surprises
  double longest_run = 0;  ///< of one label, in rows, that chance can make
  Bound rests = {};        ///< a floor and a cap, on which labels may repeat for any time

  /// `x` never falls, and the options are checked.
  static Habits learn(VectorView x, VectorView y, const RobustOptions& options, Workers& workers);

  double season_at(double x) const;
  /// The noise's factor for a phase and a level.
  double loudness_at(double x, double level) const;
  /// Of a reading that far from the last trusted one, where the noise has that factor.
  double scale(double distance, double loudness) const;

  void save(State& state) const;
  /// Throws std::invalid_argument if the state is damaged.
  static Habits load(const State& state, Workers& workers);
};

}  // namespace steadfit::detail
