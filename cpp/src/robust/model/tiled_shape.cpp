#include "robust/model/tiled_shape.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "robust/model/limit.hpp"

namespace steadfit::detail {
namespace {

// The step of a gradient's central difference, over the narrowest window: near the cube root of
// the precision, which balances rounding against curvature.
constexpr double kStep = 1e-5;

Surface stored_surface(const State& state, std::size_t axes, Workers& workers) {
  Tiles tiles;
  for_arrays(tiles,
             [&](const char* name, std::vector<double>& array) { array = state.array(name); });
  // Format 1 has one degree for the tiles and for the user.
  const char* degree = state.arrays.count("tile_degree") != 0 ? "tile_degree" : "degree";
  return {Basis(axes, static_cast<int>(state.count(degree, 0, 2))), std::move(tiles), workers};
}

}  // namespace

TiledShape::TiledShape(TiledFit fit, Box box, const SlopeLimit& limit, Workers& workers)
    : surface_(std::move(fit.surface)), box_(std::move(box)) {
  if (!limit.slopes.empty()) limited_ = limit_surface(surface_, fit.weights, box_, limit, workers);
  if (limited_) limit_ = limit.slopes;
}

TiledShape::TiledShape(const State& state, Box box, Workers& workers)
    : surface_(stored_surface(state, box.axes(), workers)),
      box_(std::move(box)),
      range_(stored_range(state, "tile_range")) {
  if (state.array("limit").empty()) return;
  limit_ = state.positive("limit", box_.axes());
  limited_ = load_limited(state, box_, limit_);
}

void TiledShape::save(State& state) const {
  state.arrays["tile_degree"] = {static_cast<double>(surface_.basis().degree())};
  state.arrays["limit"] = limit_;
  save_range(range_, "tile_range", state);
  for_arrays(surface_.tiles(), [&](const char* name, const std::vector<double>& array) {
    state.arrays[name] = array;
  });
  if (limited_) limited_->save(state);
}

void TiledShape::values(MatrixView points, double* out, Workers& workers) const {
  if (limited_) {
    const std::vector<double> values = limited_->predict(points, workers);
    std::copy(values.begin(), values.end(), out);
  } else {
    surface_.values(points, out);
  }
  for (std::size_t i = 0; i < points.rows; ++i)
    out[i] = std::clamp(out[i], range_.low, range_.high);
}

std::vector<double> TiledShape::gradient(const double* point, Workers& workers) const {
  const std::size_t axes = box_.axes();
  std::vector<double> ends(2 * axes * axes), heights(2 * axes), slopes(axes);
  for (std::size_t i = 0; i < ends.size(); ++i) ends[i] = point[i % axes];
  for (std::size_t k = 0; k < axes; ++k) {
    const double step = std::max(kStep * surface_.narrowest(), 1e-10 * std::abs(point[k]));
    const double before = ends[2 * k * axes + k] = std::max(point[k] - step, box_.low[k]);
    const double after = ends[(2 * k + 1) * axes + k] = std::min(point[k] + step, box_.high[k]);
    slopes[k] = after - before;
  }
  values({ends.data(), 2 * axes, axes}, heights.data(), workers);
  for (std::size_t k = 0; k < axes; ++k) {
    if (slopes[k] > 0) slopes[k] = (heights[2 * k + 1] - heights[2 * k]) / slopes[k];
  }
  return slopes;
}

}  // namespace steadfit::detail
