// The places where a series moves further than its slope and its noise explain.
#pragma once

#include <cmath>
#include <vector>

#include "robust/data/blocks.hpp"

namespace steadfit::detail {

struct ChangePoint {
  std::size_t place = 0;    ///< the first of the series beyond it
  std::size_t width = 1;    ///< the sites on each side that it took to show
  double jump = 0;          ///< the level beyond it, less the level before
  double error = 0;         ///< the standard error of that
  double slope = 0;         ///< of the series around it
  double significance = 0;  ///< in nats, that it is no noise
  double evidence = 0;      ///< as for a Rim; a climb has none
  double gap = 1;           ///< as for a Rim

  /// It is no climb, and noise gives its like at fewer than one place in 20.
  bool is_abrupt() const { return evidence > 3; }
  std::size_t level() const {
    return static_cast<std::size_t>(std::ilogb(static_cast<double>(width)));
  }
};

/// Blocks have up to 2^this sites, which shows a shift of one standard deviation.
constexpr std::size_t kWidestLevel = 6;

/// In order. Means of 1, 2, 4, ... sites are compared, each width against the series' own steps at
/// that width. So the lowest change that shows falls as the levels beside it grow longer. `step` is
/// as in Rows. With `ramps`, a change need be abrupt only at the width at which it shows.
std::vector<ChangePoint> find_change_points(const Blocks& blocks, double step, bool ramps,
                                            Workers& workers);

/// The step into `place`, which is known to dwarf the noise. It has no evidence if rows climb it.
ChangePoint leap_at(const Series& series, std::size_t place);

/// The level on one side of a place: the median of three adjacent means of `width` sites, or of up
/// to seven over `reach` sites. So neither a spike nor a short patch is taken for the curve.
Block level_beside(const Blocks& blocks, std::size_t place, bool after, std::size_t width,
                   std::size_t reach = 0);

/// The share of its jump that a change has lost between longer levels, of at most `longest` sites,
/// as one that is noise does.
double faded(const Blocks& blocks, const ChangePoint& change, std::size_t longest);

/// Whether the curve should jump there: chance gives none among all the places, and it lasts.
bool is_break(const Blocks& blocks, const ChangePoint& change);

}  // namespace steadfit::detail
