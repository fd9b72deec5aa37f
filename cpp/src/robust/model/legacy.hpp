// What the models of formats 1 to 3 store otherwise than today's. Their shapes also hold the noise.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "robust/noise/noise_model.hpp"

namespace steadfit::detail {

/// A shape kept a range of its own, under this name. It is unbounded in later formats.
inline Bound stored_range(const State& state, const std::string& name) {
  if (state.arrays.count(name) == 0) return {};
  const std::vector<double>& ends = state.array(name, 2);
  if (ends[0] > ends[1]) State::damaged(name, "is not a rising list");
  return {ends[0], ends[1]};
}
inline void save_range(Bound range, const std::string& name, State& state) {
  if (std::isfinite(range.low)) state.arrays[name] = {range.low, range.high};
}

/// They had only a floor under the scale: none, one, or one for each place, stored in a leaf's
/// split.
inline NoiseModel stored_floors(const State& state, std::size_t columns) {
  const std::vector<double> axis =
      state.format == 3 ? state.array("floor_axis") : std::vector{-1.0};
  const std::vector<double> values =
      state.format == 3 ? state.array("floor_value", axis.size())
                        : std::vector{state.format == 2 ? state.scalar("least_noise") : 0};
  NoiseModel model{{axis, values, columns, "floor_axis"}, {}, {}, {}, {},
                   state.positive("cutoff", 1)[0]};
  for (std::size_t node = 0; node < axis.size(); ++node) {
    if (axis[node] < 0) model.floors.push_back(std::max(values[node], kSilence));
  }
  model.noises.assign(model.floors.size(), kSilence);
  model.tails.assign(model.floors.size(), 1);
  return model;
}

}  // namespace steadfit::detail
