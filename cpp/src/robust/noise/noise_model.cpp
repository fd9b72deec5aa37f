#include "robust/noise/noise_model.hpp"

#include <cstdint>
#include <string>

#include "runtime/columns.hpp"

namespace steadfit::detail {
namespace {

std::string profile_name(std::size_t k) { return "noise_profile" + std::to_string(k); }

// It may be empty.
const std::vector<double>& rising_list(const State& state, const char* name) {
  return state.rising(name, state.array(name).empty() ? 0 : 2);
}

}  // namespace

std::vector<LocalNoise> NoiseModel::at(MatrixView X, MatrixView points, const double* levels,
                                       bool smoothly) const {
  std::vector<LocalNoise> found;
  found.reserve(X.rows);
  for (const std::uint32_t place : places.leaves_of(X)) {
    const std::size_t i = found.size();
    found.push_back({noises[place], floors[place], tails[place]});
    if (smoothly && !knots.empty()) {
      const double x = std::clamp(*points.row(i), knots[0], knots.back());
      const auto k = static_cast<std::size_t>(
          std::upper_bound(knots.begin() + 1, knots.end() - 1, x) - knots.begin());
      const double share = (x - knots[k - 1]) / (knots[k] - knots[k - 1] + kSilence);
      found[i].noise = sizes[k - 1] + share * (sizes[k] - sizes[k - 1]);
    }
    for (const Profile& profile : profiles) found[i].noise *= profile.at(*points.row(i), levels[i]);
  }
  return found;
}

void NoiseModel::save(State& state) const {
  places.save(state, "noise_split_");
  store_runs(state, "noise_sizes", noises);
  store_runs(state, "noise_floors", floors);
  store_runs(state, "noise_tails", tails);
  state.arrays["cutoff"] = {cutoff};
  state.arrays["noise_quantiles"] = quantiles;
  state.arrays["noise_knots"] = knots;
  state.arrays["noise_knot_sizes"] = sizes;
  for (std::size_t k = 0; k < profiles.size(); ++k) {
    state.arrays[profile_name(k)] = profiles[k].factors;
    state.arrays[profile_name(k) + "_knots"] = {profiles[k].origin, profiles[k].spacing,
                                                profiles[k].periodic ? 1.0 : 0.0};
  }
}

NoiseModel NoiseModel::load(const State& state, std::size_t columns) {
  NoiseModel model;
  model.places = Router::load(state, "noise_split_", columns);
  model.noises = load_sizes(state, "noise_sizes", model.places.leaves());
  model.floors = load_sizes(state, "noise_floors", model.places.leaves());
  model.tails = load_sizes(state, "noise_tails", model.places.leaves());
  model.cutoff = state.positive("cutoff", 1)[0];
  model.quantiles = rising_list(state, "noise_quantiles");
  model.knots = rising_list(state, "noise_knots");
  model.sizes = state.positive("noise_knot_sizes", model.knots.size());
  for (std::size_t k = 0; state.arrays.count(profile_name(k)) != 0; ++k) {
    const std::vector<double>& knots = state.array(profile_name(k) + "_knots", 3);
    const std::size_t count = std::max<std::size_t>(state.array(profile_name(k)).size(), 1);
    model.profiles.push_back(
        {knots[0], knots[1], knots[2] != 0, state.positive(profile_name(k), count)});
  }
  return model;
}

}  // namespace steadfit::detail
