// The benchmark's inputs: the paper's wave on the unit cube, and its attacks.
#pragma once

#include <cstddef>
#include <vector>

#include "flags.hpp"
#include "steadfit/common.hpp"

namespace steadfit::bench {

/// The wave's steepest slope along an axis.
constexpr double kTwoPi = 6.283185307179586;

/// sin(2 pi x1) + cos(2 pi x2) + sin(2 pi x3) + ...
double wave(const double* point, std::size_t axes);

struct Data {
  std::size_t axes;
  std::vector<double> x;
  std::vector<double> y;

  MatrixView X() const { return {x.data(), y.size(), axes}; }
  Samples samples() const { return {X(), y}; }
  double bytes() const { return static_cast<double>((x.size() + y.size()) * sizeof(double)); }
};

Data make_data(const Flags& flags);

/// The nodes of a grid over the unit cube with `side` per axis, row-major.
std::vector<double> grid_points(std::size_t side, std::size_t axes);

/// The wave on that grid, with noise 0.1 and two patches of 5% each at +3 and -3.
std::vector<double> patched_grid(std::size_t side, std::size_t axes, std::size_t seed);

}  // namespace steadfit::bench
