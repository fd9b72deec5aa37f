// One fitted season: values at even steps along x, and cubics between them.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "robust/model/clock.hpp"

namespace steadfit::detail {

/// Where the nodes of a season lie. All is in working units.
struct Phases {
  double period = 0;
  double origin = 0;      ///< the x of node 0
  std::size_t count = 0;  ///< of nodes in a cycle
  /// How far each phase's rows lie from its node, in steps, as with calendar months; or empty.
  std::vector<double> offsets = {};

  double step() const { return period / static_cast<double>(count); }
  /// In nodes from the origin.
  double place(double x) const {
    const double even = (x - origin) * (static_cast<double>(count) / period);
    return offsets.empty() ? even : even - offset_at(even);
  }
  double offset_at(double place) const;
};

struct Season {
  Phases phases;
  /// Whole cycles. The first and the last are repeated beyond them.
  std::vector<double> values;
  std::size_t repeats = 1;  ///< each stands for this many cycles, if the season changes slowly
  double error = 0;         ///< its variance over that of the noise; not stored
  Clock clock = {};         ///< whose time the phases are in

  double at(double x) const;
  double slope(double x) const;
  /// Beyond an edge of the rows: the cycle that ends there, tilted so that it closes, and repeated.
  /// The second value is the slope.
  std::pair<double, double> carried(double x, double edge) const;
  /// No less than any slope between the nodes.
  double steepest() const;

  void save(State& state, const std::string& name) const;
  /// Throws std::invalid_argument if the state is damaged.
  static Season load(const State& state, const std::string& name);
};

using Seasons = std::vector<Season>;

inline double sum_at(const Seasons& seasons, double x) {
  double sum = 0;
  for (const Season& season : seasons) sum += season.at(x);
  return sum;
}

/// The same at `edge`, which is the nearest x within the rows, and carried on beyond it.
inline double sum_at(const Seasons& seasons, double x, double edge) {
  double sum = 0;
  for (const Season& season : seasons)
    sum += x == edge ? season.at(x) : season.carried(x, edge).first;
  return sum;
}

inline double slope_at(const Seasons& seasons, double x) {
  double sum = 0;
  for (const Season& season : seasons) sum += season.slope(x);
  return sum;
}

}  // namespace steadfit::detail
