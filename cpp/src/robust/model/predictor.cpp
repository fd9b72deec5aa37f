#include "robust/model/predictor.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "local/options.hpp"
#include "robust/model/curve.hpp"
#include "robust/model/seasonal_curve.hpp"
#include "robust/model/tiled_shape.hpp"
#include "robust/model/wide_shape.hpp"

namespace steadfit::detail {
namespace {

// A query counts as at most this far outside the box, in working units, so products stay finite.
constexpr double kFarthest = 1e50;

Frame stored_frame(const State& state) {
  const std::size_t axes = state.array("low").size();
  if (axes == 0 || axes > kMostRobustFeatures) State::damaged("low", "has ", axes, " values");
  Frame frame{state.array("low"), state.array("high", axes), state.positive("unit", axes)};
  const Box box = frame.working_box();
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

std::unique_ptr<const Shape> stored_shape(const State& state, Workers& workers) {
  const Frame frame = stored_frame(state);
  if (WideShape::is_in(state))
    return std::make_unique<WideShape>(state, frame.working_box(), workers);
  if (frame.axes() == 1 && SeasonalCurve::is_in(state))
    return std::make_unique<SeasonalCurve>(state);
  if (frame.axes() == 1 && Curve::is_in(state)) return std::make_unique<Curve>(state);
  return std::make_unique<TiledShape>(state, frame.working_box(), workers);
}

}  // namespace

// Some queries, moved into the box and into working units.
struct Predictor::Block {
  MatrixView given;
  MatrixView points;
  std::vector<std::size_t> outside;
  double* out;
};

Predictor::Predictor(Frame frame, LabelScale labels, std::unique_ptr<const Shape> shape,
                     Extrapolate extrapolate, Bound bound)
    : frame_(std::move(frame)),
      labels_(labels),
      shape_(std::move(shape)),
      extrapolate_(extrapolate),
      bound_(bound) {}

Predictor::Predictor(const State& state, Workers& workers)
    : Predictor(stored_frame(state), stored_labels(state), stored_shape(state, workers),
                static_cast<Extrapolate>(state.count("extrapolate", 0, 3)),
                state.format >= 2 ? load_bound(state) : Bound{}) {}

void Predictor::save(State& state) const {
  state.arrays.insert({{"low", frame_.low},
                       {"high", frame_.high},
                       {"unit", frame_.unit},
                       {"label_centre", {labels_.centre}},
                       {"label_unit", {labels_.unit}},
                       {"label_exponent", {static_cast<double>(labels_.exponent)}},
                       {"extrapolate", {static_cast<double>(extrapolate_)}}});
  save_bound(bound_, state);
  shape_->save(state);
}

Predictor Predictor::with(Extrapolate extrapolate) const {
  Predictor other = *this;
  other.extrapolate_ = extrapolate;
  return other;
}

Predictor Predictor::of(Part part) const {
  Predictor other = *this;
  if (auto shape = shape_->part(part)) other.shape_ = std::move(shape);
  return other;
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

// How far a query lies outside the box along an axis that the rows span, in working units.
double Predictor::overshoot(const double* x, std::size_t axis) const {
  if (frame_.low[axis] == frame_.high[axis]) return 0;
  const double inside = std::clamp(x[axis], frame_.low[axis], frame_.high[axis]);
  return std::clamp((x[axis] / 2 - inside / 2) / frame_.unit[axis] * 2, -kFarthest, kFarthest);
}

// In working units.
void Predictor::evaluate(const Block& block, double* out, Workers& workers) const {
  shape_->values(block.points, out, workers);
  if (extrapolate_ != Extrapolate::linear) return;
  for (const std::size_t i : block.outside) {
    const std::vector<double> slopes = shape_->gradient(block.points.row(i), workers);
    for (std::size_t k = 0; k < slopes.size(); ++k) {
      out[i] += slopes[k] * overshoot(block.given.row(i), k);
    }
  }
}

// Past the box, the error keeps growing. `point` is scratch.
Uncertainty Predictor::uncertainty(const Block& block, std::size_t i,
                                   std::vector<double>& point) const {
  point.resize(frame_.axes());
  for (std::size_t k = 0; k < point.size(); ++k) {
    point[k] = block.points.row(i)[k] + std::clamp(overshoot(block.given.row(i), k), -1e15, 1e15);
  }
  return shape_->uncertainty(point.data());
}

std::vector<double> Predictor::values(MatrixView X, Workers& workers) const {
  return for_queries(X, 1, std::clamp<std::size_t>(X.rows / 32, 4096, 16384), workers,
                     [&](const Block& block) {
                       evaluate(block, block.out, workers);
                       labels_.to_user(block.out, block.points.rows);
                     });
}

std::vector<double> Predictor::gradients(MatrixView X, Workers& workers) const {
  return for_queries(X, X.cols, 256, workers, [&](const Block& block) {
    std::vector<double> values(block.points.rows, bound_.low);
    if (std::isfinite(bound_.low) || std::isfinite(bound_.high)) {
      evaluate(block, values.data(), workers);
      labels_.to_user(values.data(), values.size());
    }
    for (std::size_t i = 0; i < block.points.rows; ++i) {
      if (clip(values[i], bound_) != values[i]) continue;
      const std::vector<double> slopes = shape_->gradient(block.points.row(i), workers);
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
    std::vector<double> point;
    for (std::size_t i = 0; i < block.points.rows; ++i) {
      const Uncertainty spread = uncertainty(block, i, point);
      block.out[i] = labels_.length_to_user(
          kind == IntervalKind::mean ? spread.error : std::hypot(spread.error, spread.noise));
    }
  });
}

std::vector<double> Predictor::scores(MatrixView X, const double* y, const ScaleFloor& floor,
                                      Workers& workers) const {
  const auto limit = [&](double end) { return std::isfinite(end) ? labels_.to_working(end) : end; };
  const Bound bound{limit(bound_.low), limit(bound_.high)};
  return for_queries(X, 1, 256, workers, [&](const Block& block) {
    const double* labels = y + static_cast<std::size_t>(block.given.data - X.data) / X.cols;
    std::vector<double> point;
    evaluate(block, block.out, workers);
    for (std::size_t i = 0; i < block.points.rows; ++i) {
      const Uncertainty spread = uncertainty(block, i, point);
      block.out[i] = std::abs(labels_.to_working(labels[i]) - clip(block.out[i], bound)) /
                     std::hypot(spread.error, std::max(spread.noise, floor.at(block.given.row(i))));
    }
  });
}

}  // namespace steadfit::detail
