#include "robust/model/season.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "runtime/columns.hpp"

namespace steadfit::detail {
namespace {

// Beyond this many nodes, a double no longer tells their phases apart.
constexpr double kFarthestPlace = 1e15;

struct Between {
  std::int64_t node;
  double share;
};

Between between(double place) {
  const double near = std::abs(place) < kFarthestPlace ? place : 0;
  const auto whole = static_cast<std::int64_t>(near);
  const std::int64_t node = whole - (near < static_cast<double>(whole) ? 1 : 0);
  return {node, near - static_cast<double>(node)};
}

std::size_t phase_of(std::int64_t node, std::size_t count) {
  const std::int64_t rest = node % static_cast<std::int64_t>(count);
  return static_cast<std::size_t>(rest) + (rest < 0 ? count : 0);
}

// Catmull and Rom's cubic on one step, by its coefficients.
struct Cubic {
  double constant, linear, square, cube;

  explicit Cubic(const std::array<double, 4>& y)
      : constant(y[1]),
        linear((y[2] - y[0]) / 2),
        square(y[0] - 2.5 * y[1] + 2 * y[2] - y[3] / 2),
        cube((y[3] - y[0]) / 2 + 1.5 * (y[1] - y[2])) {}

  double at(double t) const { return constant + t * (linear + t * (square + t * cube)); }
  double slope(double t) const { return linear + t * (2 * square + 3 * t * cube); }
};

Cubic cubic_after(const Season& season, std::int64_t node) {
  const std::size_t count = season.phases.count, size = season.values.size();
  const auto index = [&](std::int64_t at) {
    const std::size_t cycle =
        static_cast<std::size_t>(std::max<std::int64_t>(at, 0)) / (count * season.repeats);
    return std::min(cycle * count, size - count) + phase_of(at, count);
  };
  const double* y = season.values.data();
  const bool direct = season.repeats == 1 && node > 0 && static_cast<std::size_t>(node) + 2 < size;
  const std::size_t first = direct ? static_cast<std::size_t>(node) - 1 : index(node - 1);
  if (direct || phase_of(node - 1, count) + 3 < count)
    return Cubic({y[first], y[first + 1], y[first + 2], y[first + 3]});
  return Cubic({y[first], y[index(node)], y[index(node + 1)], y[index(node + 2)]});
}

// These two take the clock's time.
double value_at(const Season& season, double time) {
  const auto [node, share] = between(season.phases.place(time));
  return cubic_after(season, node).at(share);
}

double rate_at(const Season& season, double time) {
  const Phases& phases = season.phases;
  const auto [node, share] = between(phases.place(time));
  double stretch = 1;
  if (!phases.offsets.empty()) {
    const double even = std::floor((time - phases.origin) / phases.step());
    stretch -= phases.offset_at(even + 1) - phases.offset_at(even);
  }
  return cubic_after(season, node).slope(share) * stretch / phases.step();
}

}  // namespace

double Phases::offset_at(double place) const {
  const auto [node, share] = between(place);
  const double before = offsets[phase_of(node, count)];
  return before + share * (offsets[phase_of(node + 1, count)] - before);
}

double Season::at(double x) const { return value_at(*this, clock.at(x)); }

double Season::slope(double x) const { return rate_at(*this, clock.at(x)) * clock.rate(x); }

std::pair<double, double> Season::carried(double x, double edge) const {
  const double end = clock.at(edge), cycle = std::copysign(phases.period, x - edge),
               cycles = (clock.at(x) - end) / cycle, left = std::ceil(cycles) - cycles,
               opening = value_at(*this, end) - value_at(*this, end - cycle);
  return {value_at(*this, end - left * cycle) + left * opening,
          (rate_at(*this, end - left * cycle) - opening / cycle) * clock.rate(x)};
}

// A cubic's slope is a parabola, which is steepest at an end or at its vertex.
double Season::steepest() const {
  double most = 0, stretch = 1;
  for (std::size_t i = 0; i + 3 < values.size(); ++i) {
    const Cubic cubic({values[i], values[i + 1], values[i + 2], values[i + 3]});
    const double vertex =
        cubic.cube != 0 ? std::clamp(-cubic.square / (3 * cubic.cube), 0.0, 1.0) : 0;
    most = std::max({most, std::abs(cubic.linear), std::abs(cubic.slope(vertex))});
  }
  for (const double offset : phases.offsets) stretch = std::max(stretch, 1 + 2 * std::abs(offset));
  return most * stretch * (clock.knots.empty() ? 1 : Clock::kFastest) / phases.step();
}

void Season::save(State& state, const std::string& name) const {
  state.arrays.insert({{name + "period", {phases.period}},
                       {name + "origin", {phases.origin}},
                       {name + "phases", {static_cast<double>(phases.count)}},
                       {name + "offsets", phases.offsets},
                       {name + "repeats", {static_cast<double>(repeats)}}});
  store_singles(state, name + "values", values);
  clock.save(state, name + "clock_");
}

Season Season::load(const State& state, const std::string& name) {
  const std::vector<double> values = load_column(state, name + "values");
  const std::size_t count = state.count(name + "phases", 1, values.size());
  if (values.size() % count != 0) State::damaged(name + "values", "is not whole cycles");
  const std::size_t offsets = state.array(name + "offsets").empty() ? 0 : count;
  return {{state.positive(name + "period", 1)[0], state.scalar(name + "origin"), count,
           state.array(name + "offsets", offsets)},
          values,
          state.count(name + "repeats", 1, std::size_t{1} << 24U),
          0,
          Clock::load(state, name + "clock_")};
}

}  // namespace steadfit::detail
