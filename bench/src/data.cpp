#include "data.hpp"

#include <algorithm>
#include <cmath>
#include <random>
#include <utility>

namespace steadfit::bench {
namespace {

using Random = std::mt19937_64;

constexpr double kPoisonLabel = 10;
constexpr double kTiedLevels = 100;
constexpr std::size_t kClusters = 10;
constexpr double kClusterSpread = 0.01;

std::vector<double> uniform_values(std::size_t count, Random& random) {
  std::vector<double> values(count);
  for (double& value : values) value = std::uniform_real_distribution<double>()(random);
  return values;
}

std::vector<double> lay_out(const Flags& flags, Random& random) {
  const std::size_t axes = flags.dimension;
  std::vector<double> x = uniform_values(flags.size * axes, random);
  if (flags.layout == "sorted") {
    std::vector<double> first = uniform_values(flags.size, random);
    std::sort(first.begin(), first.end());
    for (std::size_t row = 0; row < flags.size; ++row) x[row * axes] = first[row];
  } else if (flags.layout == "tied") {
    for (double& value : x) value = std::floor(value * kTiedLevels) / (kTiedLevels - 1);
  } else if (flags.layout == "clustered") {
    const std::vector<double> centres = uniform_values(kClusters * axes, random);
    std::normal_distribution<double> offset(0, kClusterSpread);
    for (std::size_t row = 0; row < flags.size; ++row) {
      const double* centre = &centres[random() % kClusters * axes];
      for (std::size_t a = 0; a < axes; ++a) x[row * axes + a] = centre[a] + offset(random);
    }
  }
  return x;
}

Data noisy_wave(std::vector<double> x, std::size_t axes, double noise, Random& random) {
  Data data{axes, std::move(x), {}};
  data.y.resize(data.x.size() / axes);
  std::normal_distribution<double> error(0, noise);
  for (std::size_t row = 0; row < data.y.size(); ++row) {
    data.y[row] = wave(data.X().row(row), axes) + error(random);
  }
  return data;
}

// Sets the labels of the `count` rows nearest to a random point.
void poison_patch(Data& data, std::size_t count, double label, Random& random) {
  const std::vector<double> centre = uniform_values(data.axes, random);
  std::vector<std::pair<double, std::size_t>> rows(data.y.size());
  for (std::size_t row = 0; row < rows.size(); ++row) {
    rows[row].second = row;
    for (std::size_t axis = 0; axis < data.axes; ++axis) {
      const double gap = data.X().row(row)[axis] - centre[axis];
      rows[row].first += gap * gap;
    }
  }
  std::nth_element(rows.begin(), rows.begin() + static_cast<std::ptrdiff_t>(count), rows.end());
  for (std::size_t i = 0; i < count; ++i) data.y[rows[i].second] = label;
}

void poison_at_random(Data& data, std::size_t count, bool both_signs, Random& random) {
  for (std::size_t row = 0; count > 0; ++row) {
    if (random() % (data.y.size() - row) >= count) continue;
    data.y[row] = both_signs && random() % 2 == 0 ? -kPoisonLabel : kPoisonLabel;
    --count;
  }
}

}  // namespace

double wave(const double* point, std::size_t axes) {
  double value = 0;
  for (std::size_t axis = 0; axis < axes; ++axis) {
    value += axis % 2 == 0 ? std::sin(kTwoPi * point[axis]) : std::cos(kTwoPi * point[axis]);
  }
  return value;
}

Data make_data(const Flags& flags) {
  Random random(flags.seed);
  Data data = noisy_wave(lay_out(flags, random), flags.dimension, 1, random);
  const auto count = static_cast<std::size_t>(flags.poison * static_cast<double>(flags.size));
  if (flags.attack == "concentrated") {
    poison_patch(data, count / 2, kPoisonLabel, random);
    poison_patch(data, count / 2, -kPoisonLabel, random);
  } else if (flags.attack != "none") {
    poison_at_random(data, count, flags.attack == "random", random);
  }
  return data;
}

std::vector<double> grid_points(std::size_t side, std::size_t axes) {
  std::size_t nodes = 1;
  for (std::size_t axis = 0; axis < axes; ++axis) nodes *= side;
  const auto steps = static_cast<double>(std::max<std::size_t>(side - 1, 1));
  std::vector<double> points(nodes * axes);
  for (std::size_t node = 0; node < nodes; ++node) {
    for (std::size_t axis = axes, rest = node; axis-- > 0; rest /= side) {
      points[node * axes + axis] = static_cast<double>(rest % side) / steps;
    }
  }
  return points;
}

std::vector<double> patched_grid(std::size_t side, std::size_t axes, std::size_t seed) {
  Random patches(seed);  // Apart from the noise, so that every size gets the same patches.
  Random noise(seed + 1);
  Data data = noisy_wave(grid_points(side, axes), axes, 0.1, noise);
  poison_patch(data, data.y.size() / 20, 3, patches);
  poison_patch(data, data.y.size() / 20, -3, patches);
  return data.y;
}

}  // namespace steadfit::bench
