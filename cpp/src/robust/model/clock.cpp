#include "robust/model/clock.hpp"

#include <algorithm>
#include <cmath>

namespace steadfit::detail {

Clock Clock::with_changes(const std::vector<std::pair<double, double>>& changes) {
  Clock clock;
  double total = 0;
  for (const auto& [x, shift] : changes) {
    clock.knots.insert(clock.knots.end(), {x - std::abs(shift), x + std::abs(shift)});
    clock.shifts.insert(clock.shifts.end(), {total, total + shift});
    total += shift;
  }
  return clock;
}

std::pair<double, double> Clock::shift_at(double x) const {
  const auto next =
      static_cast<std::size_t>(std::upper_bound(knots.begin(), knots.end(), x) - knots.begin());
  if (next == 0 || next == knots.size()) return {next == 0 ? shifts[0] : shifts.back(), 0};
  const double slope = (shifts[next] - shifts[next - 1]) / (knots[next] - knots[next - 1]);
  return {shifts[next - 1] + slope * (x - knots[next - 1]), slope};
}

void Clock::save(State& state, const std::string& name) const {
  if (!knots.empty()) state.arrays.insert({{name + "knots", knots}, {name + "shifts", shifts}});
}

Clock Clock::load(const State& state, const std::string& name) {
  if (state.arrays.count(name + "knots") == 0) return {};
  const std::vector<double>& knots = state.rising(name + "knots");
  return {knots, state.array(name + "shifts", knots.size())};
}

}  // namespace steadfit::detail
