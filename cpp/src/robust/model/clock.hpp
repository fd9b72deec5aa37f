// The wall clock along x, which a season may follow.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "runtime/state.hpp"

namespace steadfit::detail {

/// x plus a shift, which is the polygon through some knots. A change is spread over its own size on
/// each side, so that the clock never stands or runs backwards.
struct Clock {
  static constexpr double kFastest = 1.5;

  std::vector<double> knots, shifts;

  /// Each change is an x and how far the clock is put forward there. They are in order, and apart.
  static Clock with_changes(const std::vector<std::pair<double, double>>& changes);

  double at(double x) const { return knots.empty() ? x : x + shift_at(x).first; }
  double rate(double x) const { return knots.empty() ? 1 : 1 + shift_at(x).second; }

  void save(State& state, const std::string& name) const;
  /// Throws std::invalid_argument if the state is damaged.
  static Clock load(const State& state, const std::string& name);

 private:
  std::pair<double, double> shift_at(double x) const;  ///< and its slope
};

}  // namespace steadfit::detail
