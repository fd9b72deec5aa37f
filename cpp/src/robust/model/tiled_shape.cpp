#include "robust/model/tiled_shape.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "lipschitz/grid_fit.hpp"
#include "robust/model/knot_grid.hpp"
#include "robust/model/legacy.hpp"

namespace steadfit::detail {
namespace {

// The step of a gradient's central difference, over the narrowest window: near the cube root of
// the precision, which balances rounding against curvature.
constexpr double kStep = 1e-5;

// The distance, in working units, over which an anchor's bounds turn from level to the limit.
constexpr double kTurn = 0.5;

// Each anchor has an upper and a lower bound that leave it along its tangent and curve away until
// they reach the limit. Both obey the limit, so the mean of the tightest two does too.
class AnchorFit : public Correction {
 public:
  AnchorFit(const State& state, const std::vector<double>& lipschitz)
      : lipschitz_(lipschitz),
        // Up to format 3, every tile was an anchor.
        centres_(state.array(state.format < 4 ? "centres" : "anchors")),
        values_(state.array("values", centres_.size() / lipschitz.size())),
        slopes_(state.array("slopes", centres_.size())),
        tilt_(state.format < 4 ? std::vector<double>(lipschitz.size())
                               : state.array("tilt", lipschitz.size())) {}

  void save(State& state) const override {
    state.arrays["anchors"] = centres_;
    state.arrays["values"] = values_;
    state.arrays["slopes"] = slopes_;
    state.arrays["tilt"] = tilt_;
  }

  std::vector<double> predict(MatrixView X, Workers& workers) const override {
    std::vector<double> out(X.rows);
    workers.for_blocks(X.rows, 16, [&](std::size_t begin, std::size_t end, std::size_t) {
      for (std::size_t i = begin; i < end; ++i) out[i] = value(X.row(i));
    });
    return out;
  }

 private:
  // The rise over `distance` of a curve whose slope starts at `slope` and turns up to `limit`.
  static double rise(double slope, double limit, double distance) {
    const double turning = std::min(distance, kTurn * (1 - slope / limit));
    return turning * (slope + limit * turning / (2 * kTurn)) + (distance - turning) * limit;
  }

  double value(const double* point) const {
    const std::size_t axes = lipschitz_.size();
    double low = -HUGE_VAL, high = HUGE_VAL;
    for (std::size_t j = 0; j < values_.size(); ++j) {
      double up = 0, down = 0;
      for (std::size_t k = 0; k < axes; ++k) {
        // Steeper bounds than this no longer bind, and would cost digits.
        const double limit = std::min(lipschitz_[k], 1e4);
        const double offset = point[k] - centres_[j * axes + k];
        const double slope =
            std::clamp(offset < 0 ? -slopes_[j * axes + k] : slopes_[j * axes + k], -limit, limit);
        up += rise(slope, limit, std::abs(offset));
        down += rise(-slope, limit, std::abs(offset));
      }
      low = std::max(low, values_[j] - down);
      high = std::min(high, values_[j] + up);
    }
    return low / 2 + high / 2 + std::inner_product(tilt_.begin(), tilt_.end(), point, 0.0);
  }

  std::vector<double> lipschitz_, centres_, values_, slopes_;
  std::vector<double> tilt_;  // the slopes of a plane that is added
};

}  // namespace

TiledShape::TiledShape(std::shared_ptr<const Surface> surface, Box box,
                       const std::vector<double>& limit, const std::optional<State>& limited,
                       bool monotone)
    : surface_(std::move(surface)), box_(std::move(box)), monotone_(monotone) {
  if (!limited) return;
  limit_ = limit;
  load_limited(*limited);
}

TiledShape::TiledShape(const State& state, Box box, Workers& workers)
    : surface_(std::make_shared<Surface>(Surface::load(state, box.axes(), workers))),
      box_(std::move(box)),
      range_(stored_range(state, "tile_range")),
      monotone_(state.arrays.count("tiles_monotone") != 0) {
  if (!state.array("limit").empty()) limit_ = state.positive("limit", box_.axes());
  if (!limit_.empty() || KnotGrid::is_in(state)) load_limited(state);
}

void TiledShape::load_limited(const State& state) {
  if (KnotGrid::is_in(state)) {
    limited_ = std::make_unique<KnotGrid>(state, box_.axes());
  } else if (state.arrays.count("grid") != 0) {
    limited_ = std::make_unique<GridFit>(state, box_);
  } else {
    limited_ = std::make_unique<AnchorFit>(state, limit_);
  }
}

void TiledShape::save(State& state) const {
  surface_->save(state);
  state.arrays["limit"] = limit_;
  save_range(range_, "tile_range", state);
  if (limited_) limited_->save(state);
  if (monotone_) state.arrays["tiles_monotone"] = {};
}

// A label's noise about a monotone shape includes how far that was moved.
Uncertainty TiledShape::uncertainty(const double* point) const {
  Uncertainty spread = surface_->uncertainty(point);
  if (!monotone_) return spread;
  std::vector<double> inside(box_.axes());
  for (std::size_t k = 0; k < inside.size(); ++k) inside[k] = box_.clamp(point[k], k);
  double free = 0, held = 0;
  Workers alone({1});
  surface_->values({inside.data(), 1, inside.size()}, &free);
  values({inside.data(), 1, inside.size()}, &held, alone);
  spread.noise = std::hypot(spread.noise, free - held);
  return spread;
}

std::shared_ptr<const Shape> TiledShape::part(Part which) const {
  if (which == Part::trend || !monotone_) return nullptr;
  return std::make_shared<TiledShape>(surface_, box_, std::vector<double>(), std::nullopt);
}

void TiledShape::values(MatrixView points, double* out, Workers& workers) const {
  if (limited_) {
    const std::vector<double> values = limited_->predict(points, workers);
    std::copy(values.begin(), values.end(), out);
  } else {
    surface_->values(points, out);
  }
  for (std::size_t i = 0; i < points.rows; ++i)
    out[i] = std::clamp(out[i], range_.low, range_.high);
}

std::vector<double> TiledShape::gradient(const double* point, Workers& workers) const {
  const std::size_t axes = box_.axes();
  std::vector<double> ends(2 * axes * axes), heights(2 * axes), slopes(axes);
  for (std::size_t i = 0; i < ends.size(); ++i) ends[i] = point[i % axes];
  for (std::size_t k = 0; k < axes; ++k) {
    const double step = std::max(kStep * surface_->narrowest(), 1e-10 * std::abs(point[k]));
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
