#include "robust/model/predictor.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "robust/fit.hpp"
#include "robust/model/limit.hpp"

namespace steadfit::detail {
namespace {

// A query counts as at most this far outside the box, in working units, so products stay finite.
constexpr double kFarthest = 1e50;

// The step of a gradient's central difference, over the narrowest window: near the cube root of
// the precision, which balances rounding against curvature.
constexpr double kStep = 1e-5;

Box working_box(const Frame& frame) {
  Box box;
  for (std::size_t k = 0; k < frame.axes(); ++k) {
    box.low.push_back(frame.to_working(k, frame.low[k]));
    box.high.push_back(frame.to_working(k, frame.high[k]));
  }
  return box;
}

Frame stored_frame(const State& state) {
  const std::size_t axes = state.array("low").size();
  if (axes == 0 || axes > kMostRobustFeatures) State::damaged("low", "has ", axes, " values");
  Frame frame{state.array("low"), state.array("high", axes), state.positive("unit", axes)};
  const Box box = working_box(frame);
  for (std::size_t k = 0; k < axes; ++k) {
    const double width = box.high[k] - box.low[k];
    if (frame.high[k] < frame.low[k] || !(width <= kFarthest))
      State::damaged("high", "holds ", frame.high[k]);
  }
  return frame;
}

LabelScale stored_labels(const State& state) {
  const double exponent = state.scalar("label_exponent");
  if (std::abs(exponent) > 1000) State::damaged("label_exponent", "is ", exponent);
  return {state.scalar("label_centre"), state.positive("label_unit", 1)[0],
          static_cast<int>(exponent)};
}

Tiles stored_tiles(const State& state) {
  Tiles tiles;
  for_arrays(tiles,
             [&](const char* name, std::vector<double>& array) { array = state.array(name); });
  return tiles;
}

}  // namespace

// Some queries, moved into the box and into working units.
struct Predictor::Block {
  MatrixView given;
  MatrixView points;
  std::vector<std::size_t> outside;
  double* out;
};

Predictor::Predictor(Frame frame, LabelScale labels, Surface surface,
                     const std::vector<double>& lipschitz, Extrapolate extrapolate,
                     Workers& workers)
    : frame_(std::move(frame)),
      labels_(labels),
      surface_(std::move(surface)),
      extrapolate_(extrapolate),
      box_(working_box(frame_)),
      limit_(working_slopes(frame_, labels_, lipschitz)) {
  if (!limit_.empty()) limited_ = limit_surface(surface_, box_, limit_, workers);
}

Predictor::Predictor(const State& state, Workers& workers)
    : Predictor(stored_frame(state), stored_labels(state),
                {Basis(stored_frame(state).axes(), static_cast<int>(state.count("degree", 0, 2))),
                 stored_tiles(state), workers},
                {}, static_cast<Extrapolate>(state.count("extrapolate", 0, 3)), workers) {
  if (state.array("limit").empty()) return;
  limit_ = state.positive("limit", frame_.axes());
  limited_ = load_limited(state, box_, limit_);
}

void Predictor::save(State& state) const {
  state.arrays.insert({{"low", frame_.low},
                       {"high", frame_.high},
                       {"unit", frame_.unit},
                       {"label_centre", {labels_.centre}},
                       {"label_unit", {labels_.unit}},
                       {"label_exponent", {static_cast<double>(labels_.exponent)}},
                       {"degree", {static_cast<double>(surface_.basis().degree())}},
                       {"extrapolate", {static_cast<double>(extrapolate_)}},
                       {"limit", limit_}});
  for_arrays(surface_.tiles(), [&](const char* name, const std::vector<double>& array) {
    state.arrays[name] = array;
  });
  if (limited_) limited_->save(state);
}

// Runs body(block), which stores `width` values a query.
template <class Body>
std::vector<double> Predictor::for_queries(MatrixView X, std::size_t width, std::size_t block_size,
                                           Workers& workers, const Body& body) const {
  for (std::size_t i = 0; extrapolate_ == Extrapolate::raise && i < X.rows * X.cols; ++i) {
    const std::size_t k = i % X.cols;
    if (X.data[i] < frame_.low[k] || X.data[i] > frame_.high[k]) {
      reject("X has ", X.data[i], " at row ", i / X.cols, ", column ", k,
             ", outside the fitted range [", frame_.low[k], ", ", frame_.high[k],
             "], and extrapolate is \"raise\"");
    }
  }
  std::vector<double> out = large_vector(X.rows * width);
  const std::size_t size = X.cols <= 3 ? block_size : block_size / (4 * X.cols) + 1;
  workers.for_blocks(X.rows, size, [&](std::size_t begin, std::size_t end, std::size_t) {
    const std::size_t count = end - begin;
    Buffer<double> points(count * X.cols);
    Block block{
        {X.row(begin), count, X.cols}, {points.data(), count, X.cols}, {}, &out[begin * width]};
    for (std::size_t k = 0; k < X.cols; ++k) {
      const double low = frame_.low[k], high = frame_.high[k];
      const double origin = frame_.origin(k), unit = frame_.unit[k];
      for (std::size_t i = 0; i < count; ++i) {
        const double x = block.given.row(i)[k];
        if (x < low || x > high) block.outside.push_back(i);
        points[i * X.cols + k] = (std::min(std::max(x, low), high) - origin) / unit;
      }
    }
    std::sort(block.outside.begin(), block.outside.end());
    block.outside.erase(std::unique(block.outside.begin(), block.outside.end()),
                        block.outside.end());
    body(block);
    if (extrapolate_ != Extrapolate::nan) return;
    for (const std::size_t i : block.outside) {
      std::fill_n(block.out + i * width, width, std::numeric_limits<double>::quiet_NaN());
    }
  });
  return out;
}

void Predictor::evaluate(MatrixView points, double* out, Workers& workers) const {
  if (!limited_) return surface_.values(points, out);
  const std::vector<double> values = limited_->predict(points, workers);
  std::copy(values.begin(), values.end(), out);
}

std::vector<double> Predictor::slopes_at(const double* point, Workers& workers) const {
  const std::size_t axes = frame_.axes();
  std::vector<double> ends(2 * axes * axes), heights(2 * axes), slopes(axes);
  for (std::size_t i = 0; i < ends.size(); ++i) ends[i] = point[i % axes];
  for (std::size_t k = 0; k < axes; ++k) {
    const double step = std::max(kStep * surface_.narrowest(), 1e-10 * std::abs(point[k]));
    const double before = ends[2 * k * axes + k] = std::max(point[k] - step, box_.low[k]);
    const double after = ends[(2 * k + 1) * axes + k] = std::min(point[k] + step, box_.high[k]);
    slopes[k] = after - before;
  }
  evaluate({ends.data(), 2 * axes, axes}, heights.data(), workers);
  for (std::size_t k = 0; k < axes; ++k) {
    if (slopes[k] > 0) slopes[k] = (heights[2 * k + 1] - heights[2 * k]) / slopes[k];
  }
  return slopes;
}

// How far a query lies outside the box along an axis that the rows span, in working units.
double Predictor::overshoot(const double* x, std::size_t axis) const {
  if (frame_.low[axis] == frame_.high[axis]) return 0;
  const double inside = std::clamp(x[axis], frame_.low[axis], frame_.high[axis]);
  return std::clamp((x[axis] / 2 - inside / 2) / frame_.unit[axis] * 2, -kFarthest, kFarthest);
}

std::vector<double> Predictor::values(MatrixView X, Workers& workers) const {
  return for_queries(X, 1, 8192, workers, [&](const Block& block) {
    evaluate(block.points, block.out, workers);
    for (const std::size_t i : block.outside) {
      if (extrapolate_ != Extrapolate::linear) break;
      const std::vector<double> slopes = slopes_at(block.points.row(i), workers);
      for (std::size_t k = 0; k < X.cols; ++k)
        block.out[i] += slopes[k] * overshoot(block.given.row(i), k);
    }
    labels_.to_user(block.out, block.points.rows);
  });
}

std::vector<double> Predictor::gradients(MatrixView X, Workers& workers) const {
  return for_queries(X, X.cols, 256, workers, [&](const Block& block) {
    for (std::size_t i = 0; i < block.points.rows; ++i) {
      const std::vector<double> slopes = slopes_at(block.points.row(i), workers);
      for (std::size_t k = 0; k < X.cols; ++k) {
        const bool level =
            extrapolate_ == Extrapolate::nearest && overshoot(block.given.row(i), k) != 0;
        block.out[i * X.cols + k] = level ? 0 : slope_to_user(slopes[k], k, frame_, labels_);
      }
    }
  });
}

std::vector<double> Predictor::deviations(MatrixView X, IntervalKind kind, Workers& workers) const {
  return for_queries(X, 1, 256, workers, [&](const Block& block) {
    std::vector<double> point(X.cols);
    for (std::size_t i = 0; i < block.points.rows; ++i) {
      // Past the box, the error grows as the polynomials' own does.
      for (std::size_t k = 0; k < X.cols; ++k) {
        point[k] =
            block.points.row(i)[k] + std::clamp(overshoot(block.given.row(i), k), -1e15, 1e15);
      }
      const Surface::Uncertainty spread = surface_.uncertainty(point.data());
      block.out[i] = labels_.length_to_user(
          kind == IntervalKind::mean ? spread.error : std::hypot(spread.error, spread.noise));
    }
  });
}

double Predictor::score(const double* x, double y, Workers& workers) const {
  std::vector<double> point(frame_.axes());
  for (std::size_t k = 0; k < frame_.axes(); ++k) {
    point[k] = frame_.to_working(k, std::clamp(x[k], frame_.low[k], frame_.high[k]));
  }
  double value = 0;
  evaluate({point.data(), 1, point.size()}, &value, workers);
  const Surface::Uncertainty spread = surface_.uncertainty(point.data());
  return std::abs(labels_.to_working(y) - value) / std::hypot(spread.error, spread.noise);
}

}  // namespace steadfit::detail
