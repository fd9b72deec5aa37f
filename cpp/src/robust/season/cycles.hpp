// Takes a series apart into a level and one season, robustly. A node's season comes from the same
// phase of the other cycles alone, so no row vouches for itself, and every fit is a held-out one.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "robust/model/season.hpp"
#include "robust/season/timing.hpp"
#include "runtime/buffer.hpp"
#include "runtime/workers.hpp"

namespace steadfit::detail {

struct SeasonOptions {
  bool robust = true;  ///< far rows are weighed down
  /// What fewer rows than this share show may have been planted; 0 without max_poison.
  double guarded_share = 0;
};

struct SeasonSmoothing {
  double memory = 1;      ///< each cycle counts this share of the next nearer one
  std::size_t width = 0;  ///< half the length of a moving mean over the phases, in nodes
  bool grows = false;     ///< the season's size is linear in the level
};

/// The noise may differ between this many parts of the cycle; so many rows of each tell its size.
constexpr std::size_t kPartsOfCycle = 24, kRowsPerPart = 48;

/// Under max_poison, each part has twice the share of the rows that may have been planted.
inline std::size_t most_parts(double guarded_share) {
  return guarded_share > 0 ? std::clamp<std::size_t>(static_cast<std::size_t>(0.5 / guarded_share),
                                                     1, kPartsOfCycle)
                           : kPartsOfCycle;
}

constexpr double kMostPhases = 4096;

/// Nodes at the rows' own phases if those recur, and else fine enough for any shape.
Phases choose_phases(const Timeline& rows, const Spacing& spacing, double period);

/// Of the weights and the fit in turn. Far rows are out after two.
constexpr int kRoundsOfFitting = 3;

class Cycles {
 public:
  /// It starts from each phase's median.
  Cycles(const Timeline& rows, Phases phases, SeasonOptions options, Workers& workers);

  const Phases& phases() const { return phases_; }
  std::size_t nodes() const { return weight_.size(); }
  double cycles() const { return rows_.span() / phases_.period; }
  /// The rows' weight that each value of such a season rests on, in effect.
  double support(const SeasonSmoothing& smoothing) const;
  /// Whether a cycle is far noisier than most.
  bool is_loud(std::size_t cycle) const { return far_.by_cycle[cycle] > far_.loud; }

  /// In the nodes that have rows.
  const Buffer<double>& weights() const { return weight_; }
  /// Each node's mean label, with far labels moved to the fit.
  const Buffer<double>& labels() const { return calm_; }
  const Buffer<double>& level() const { return level_; }

  /// A node's mean label, and the same less `season`, in such a way as to favour neither. A row
  /// that is far both with the season and without it is put half-way between them.
  std::pair<double, double> impartial(std::size_t node, const Buffer<double>& season) const;

  /// Weighs the rows by their distance from the fit, and then fits the level and the season anew.
  void refit(const SeasonSmoothing& smoothing);
  /// The season at each node under today's weights and level.
  Buffer<double> estimate(const SeasonSmoothing& smoothing) const;
  /// How the season's size follows the level, under today's weights and level.
  struct Growth {
    double centre, rate;  ///< the size is 1 + rate * (level - centre)
    double explained;     ///< the share of the squares that the mean cycle leaves
  };
  Growth growth() const;
  /// The period at which the cycles would line up better: one step of Gauss and Newton's method.
  double better_period() const;
  /// Of the last refit.
  Season season(const SeasonSmoothing& smoothing) const;

 private:
  void close_gaps();
  void start_from_medians();
  /// The squared residual beyond which a row is far is the greater of its phase's and its cycle's.
  struct FarLimits {
    std::vector<double> by_phase, by_cycle;
    double loud = HUGE_VAL;  ///< a cycle whose limit exceeds this
  };

  FarLimits far_limits() const;
  void gather();
  void fit_level();
  double level_around(std::size_t node) const;

  std::vector<double> closed_x_;  ///< the x of `rows_`, if gaps were closed
  Timeline rows_;
  Phases phases_;
  SeasonOptions options_;
  Workers& workers_;
  bool fitted_ = false, on_nodes_ = true;
  double least_miss_ = 0;
  double heaviest_ = HUGE_VAL;  ///< no node counts for more, or it would own its level
  FarLimits far_;
  double total_ = 0;             ///< the rows' weight
  Buffer<std::uint32_t> first_;  ///< each node's first row, then the number of rows
  Buffer<double> weight_, mean_, calm_, level_, season_;
};

}  // namespace steadfit::detail
