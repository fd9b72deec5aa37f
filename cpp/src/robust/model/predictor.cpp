#include "robust/model/predictor.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "local/options.hpp"
#include "robust/model/legacy.hpp"
#include "robust/model/seasonal_curve.hpp"
#include "robust/model/table_shape.hpp"
#include "robust/model/tiled_shape.hpp"
#include "robust/model/wide_shape.hpp"
#include "robust/noise/noise_shape.hpp"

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

// Before format 4, a shape took every column and kept its own range.
Chart stored_chart(const State& state) {
  Chart chart{stored_frame(state), stored_labels(state), {}, {}, {}};
  const std::size_t axes = chart.frame.axes();
  if (state.format < 4) {
    chart.box = {chart.frame.low, chart.frame.high};
    for (; chart.columns.all < axes; ++chart.columns.all)
      chart.columns.kept.push_back(chart.columns.all);
    return chart;
  }
  const std::size_t all = chart.columns.all = state.array("box_low").size();
  chart.box = {state.array("box_low"), state.array("box_high", all)};
  for (const double column : state.array("columns", axes)) {
    if (!(column >= 0 && column < static_cast<double>(all)))
      State::damaged("columns", "holds ", column);
    chart.columns.kept.push_back(static_cast<std::size_t>(column));
  }
  chart.allows_nan = state.count("allows_nan", 0, 1) == 1;
  if (chart.allows_nan && !TableShape::is_in(state)) chart.fills = state.array("fills", axes);
  if (chart.allows_nan || !state.array("variations").empty())
    chart.variations = state.array("variations", axes);
  if (axes == 1) chart.straying = Straying::load(state, "straying");
  chart.ends = load_bound(state, "ends");
  if (!state.array("signs").empty()) chart.signs = state.array("signs", axes);
  if (state.array("range").empty()) return chart;
  chart.range = {state.array("range", 2)[0], state.array("range")[1]};
  if (chart.range.low > chart.range.high) State::damaged("range", "is not a rising list");
  return chart;
}

std::unique_ptr<const Shape> stored_shape(const State& state, Workers& workers) {
  const Frame frame = stored_frame(state);
  if (TableShape::is_in(state)) return std::make_unique<TableShape>(state, frame.axes());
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
  std::vector<std::size_t> outside;  // if those get anything but the nearest value
  double* out;
};

Predictor::Predictor(Chart chart, std::shared_ptr<const Shape> shape, NoiseModel noise,
                     Extrapolate extrapolate, Bound bound)
    : chart_(std::move(chart)),
      shape_(std::move(shape)),
      noise_(std::make_shared<NoiseModel>(std::move(noise))),
      extrapolate_(extrapolate),
      bound_(bound) {}

Predictor::Predictor(const State& state, Workers& workers)
    : chart_(stored_chart(state)),
      shape_(stored_shape(state, workers)),
      noise_(std::make_shared<NoiseModel>(state.format < 4
                                              ? stored_floors(state, chart_.columns.all)
                                              : NoiseModel::load(state, chart_.columns.all))),
      extrapolate_(
          static_cast<Extrapolate>(state.count("extrapolate", 0, state.format < 4 ? 3 : 4))),
      bound_(state.format >= 2 ? load_bound(state) : Bound{}) {}

void Predictor::save(State& state) const {
  const auto& [frame, labels, columns, box, range, allows_nan, fills, variations, straying, ends,
               signs] = chart_;
  state.arrays.insert({{"low", frame.low},
                       {"high", frame.high},
                       {"unit", frame.unit},
                       {"box_low", box.low},
                       {"box_high", box.high},
                       {"allows_nan", {allows_nan ? 1.0 : 0.0}},
                       {"fills", fills},
                       {"variations", variations},
                       {"label_centre", {labels.centre}},
                       {"label_unit", {labels.unit}},
                       {"label_exponent", {static_cast<double>(labels.exponent)}},
                       {"extrapolate", {static_cast<double>(extrapolate_)}}});
  state.arrays["columns"].assign(columns.kept.begin(), columns.kept.end());
  state.arrays["range"] = {range.low, range.high};
  if (!std::isfinite(range.low)) state.arrays["range"].clear();
  straying.save(state, "straying");
  state.arrays["signs"] = signs;
  save_bound(ends.low < ends.high ? ends : Bound{}, state, "ends");
  save_bound(bound_, state);
  shape_->save(state);
  noise_->save(state);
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

Predictor Predictor::as_judge() const {
  const bool onward = extrapolate_ == Extrapolate::nearest && !chart_.straying.sizes.empty();
  return of(Part::typical).with(onward ? Extrapolate::forecast : extrapolate_);
}

// Runs body(block), which stores `width` values a query.
template <class Body>
std::vector<double> Predictor::for_queries(MatrixView X, std::size_t width, std::size_t block_size,
                                           Workers& workers, const Body& body) const {
  const Box& box = chart_.box;
  for (std::size_t i = 0; extrapolate_ == Extrapolate::raise && i < X.rows * X.cols; ++i) {
    const std::size_t k = i % X.cols;
    if (X.data[i] < box.low[k] || X.data[i] > box.high[k]) {
      reject("X has ", X.data[i], " at row ", i / X.cols, ", column ", k,
             ", outside the fitted range [", box.low[k], ", ", box.high[k],
             "], and extrapolate is \"raise\"");
    }
  }
  std::vector<double> out = large_vector(X.rows * width);
  const std::size_t axes = chart_.frame.axes(),
                    size = std::max(axes <= 3 ? block_size : block_size / (4 * axes) + 1,
                                    shape_->least_batch());
  workers.for_blocks(X.rows, size, [&](std::size_t begin, std::size_t end, std::size_t) {
    const std::size_t count = end - begin;
    Buffer<double> points(count * axes);
    Block block{
        {X.row(begin), count, X.cols}, {points.data(), count, axes}, {}, &out[begin * width]};
    const bool matters = extrapolate_ == Extrapolate::linear || extrapolate_ == Extrapolate::nan;
    for (std::size_t i = 0; matters && i < count; ++i) {
      std::size_t k = 0;
      while (k < X.cols &&
             !(block.given.row(i)[k] < box.low[k] || block.given.row(i)[k] > box.high[k]))
        ++k;
      if (k < X.cols) block.outside.push_back(i);
    }
    for (std::size_t k = 0; k < axes; ++k) {
      const double low = chart_.frame.low[k], high = chart_.frame.high[k];
      const double origin = chart_.frame.origin(k), unit = chart_.frame.unit[k];
      const double* x = block.given.data + chart_.columns.kept[k];
      for (std::size_t i = 0; i < count; ++i)
        points[i * axes + k] = (std::min(std::max(x[i * X.cols], low), high) - origin) / unit;
      for (std::size_t i = 0; i < count && !chart_.fills.empty(); ++i) {
        if (std::isnan(x[i * X.cols]))
          points[i * axes + k] = (std::clamp(chart_.fills[k], low, high) - origin) / unit;
      }
    }
    if (extrapolate_ == Extrapolate::forecast && shape_->seasons() != nullptr) {
      for (std::size_t i = 0; i < count; ++i) points[i] += overshoot(block.given.row(i), 0);
    }
    body(block);
    if (extrapolate_ != Extrapolate::nan) return;
    for (const std::size_t i : block.outside) {
      std::fill_n(block.out + i * width, width, std::numeric_limits<double>::quiet_NaN());
    }
  });
  return out;
}

// How far a query lies outside the fitted rows along an axis that they span, in working units.
double Predictor::overshoot(const double* x, std::size_t axis) const {
  const std::size_t column = chart_.columns.kept[axis];
  const Box& box = chart_.box;
  const bool line = !chart_.straying.sizes.empty();  // whose box may hold invalid rows too
  const double low = line ? chart_.frame.low[0] : box.low[column],
               high = line ? chart_.frame.high[0] : box.high[column], at = x[column];
  if (low == high || std::isnan(at)) return 0;
  const double inside = std::min(std::max(at, low), high);
  return std::clamp((at / 2 - inside / 2) / chart_.frame.unit[axis] * 2, -kFarthest, kFarthest);
}

// In the user's units, but before the range.
void Predictor::shape_values(const Block& block, double* out, Workers& workers) const {
  shape_->values(block.points, out, workers);
  chart_.labels.to_user(out, block.points.rows);
}

// In working units, where the shape has these values. One that only rounding takes past an end of
// the range keeps its slope.
std::vector<double> Predictor::slopes(MatrixView points, const double* values,
                                      Workers& workers) const {
  const Bound range = chart_.range;
  std::vector<double> all(points.rows * points.cols);
  if (points.rows > 0) shape_->gradients(points, all.data(), workers);
  for (std::size_t i = 0; i < points.rows; ++i) {
    if (std::abs(values[i] - clip(values[i], range)) > 1e-7 * range.high - 1e-7 * range.low)
      std::fill_n(&all[i * points.cols], points.cols, 0.0);
  }
  return all;
}

// Along the slopes at the edge, for each query outside the box. So that the sum stays monotone, a
// slope is taken at the middle of each other axis that has a sign.
std::vector<double> Predictor::continuations(const Block& block, Workers& workers) const {
  const std::size_t axes = block.points.cols;
  const auto middle_of = [&](std::size_t axis) {
    const std::size_t column = chart_.columns.kept[axis];
    return chart_.box.low[column] / 2 + chart_.box.high[column] / 2;
  };
  std::vector<double> onward(block.outside.size()), points, values(onward.size()), at_edge;
  for (std::size_t k = 0; k < axes; ++k) {
    if (k == 0 || !chart_.signs.empty()) {
      points.clear();
      for (const std::size_t i : block.outside) {
        for (std::size_t j = 0; j < axes; ++j) {
          const bool held = j != k && !chart_.signs.empty() && chart_.signs[j] != 0;
          points.push_back(held ? chart_.frame.to_working(j, middle_of(j))
                                : block.points.row(i)[j]);
        }
      }
      const MatrixView edges{points.data(), onward.size(), axes};
      shape_values({{}, edges, {}, nullptr}, values.data(), workers);
      at_edge = slopes(edges, values.data(), workers);
    }
    for (std::size_t m = 0; m < onward.size(); ++m)
      onward[m] += at_edge[m * axes + k] * overshoot(block.given.row(block.outside[m]), k);
  }
  return onward;
}

// Every value of every fit leaves through here.
void Predictor::evaluate(const Block& block, double* out, Workers& workers) const {
  shape_values(block, out, workers);
  const std::vector<double> onward = extrapolate_ == Extrapolate::linear && !block.outside.empty()
                                         ? continuations(block, workers)
                                         : std::vector<double>();
  const Bound range = chart_.range;
  for (std::size_t i = 0; i < block.points.rows; ++i)
    out[i] = std::min(std::max(out[i], range.low), range.high);
  constexpr double kLargest = std::numeric_limits<double>::max();
  for (std::size_t j = 0; j < onward.size(); ++j) {
    double& value = out[block.outside[j]];
    value = clip(value + chart_.labels.length_to_user(onward[j]), {-kLargest, kLargest});
  }
}

// Runs visit(row, the fit in working units, its error, the noise of a label, the noise model's part
// of that). Past the box, the error keeps growing.
template <class Visit>
void Predictor::for_spreads(const Block& block, bool smoothly, Workers& workers,
                            const Visit& visit) const {
  const std::size_t axes = block.points.cols;
  std::vector<double> levels(block.points.rows),
      points(block.points.data, block.points.row(levels.size()));
  evaluate(block, levels.data(), workers);
  for (double& level : levels) level = chart_.labels.to_working(clip(level, bound_));
  std::vector<LocalNoise> noises = noise_->at(block.given, block.points, levels.data(), smoothly);
  const bool forecast = extrapolate_ == Extrapolate::forecast;
  const Box fitted = forecast ? chart_.frame.working_box() : Box();
  for (std::size_t i = 0, m = 0; i < levels.size(); ++i) {
    for (std::size_t k = 0; k < axes; ++k, ++m) {
      points[m] = forecast ? fitted.clamp(points[m], k)
                           : points[m] + std::clamp(overshoot(block.given.row(i), k), -1e15, 1e15);
    }
  }
  std::vector<Uncertainty> spreads(levels.size());
  shape_->uncertainties({points.data(), levels.size(), axes}, spreads.data());
  for (std::size_t i = 0; i < levels.size(); ++i) {
    auto [error, noise, factor] = spreads[i];
    for (std::size_t k = 0; k < chart_.fills.size(); ++k) {
      if (std::isnan(block.given.row(i)[chart_.columns.kept[k]]))
        error = std::hypot(error, std::sqrt(std::abs(chart_.variations[k])));
    }
    if (const double beyond =
            chart_.straying.sizes.empty() ? 0 : std::abs(overshoot(block.given.row(i), 0));
        beyond > 0) {
      // Even a flat trend is known only so far as the rows reach.
      if (forecast)
        error *= std::sqrt(1 + beyond / std::max(fitted.high[0] - fitted.low[0], 1e-100));
      error = std::hypot(error, chart_.straying.over(beyond));
    }
    const double own = factor * noises[i].noise;
    noises[i].noise = std::hypot(own, noise);
    visit(i, levels[i], error, noises[i], own);
  }
}

std::vector<double> Predictor::values(MatrixView X, Workers& workers) const {
  return for_queries(X, 1, std::clamp<std::size_t>(X.rows / 32, 4096, 16384), workers,
                     [&](const Block& block) { evaluate(block, block.out, workers); });
}

std::vector<double> Predictor::gradients(MatrixView X, Workers& workers) const {
  const bool level_beyond = extrapolate_ == Extrapolate::nearest ||
                            (extrapolate_ == Extrapolate::forecast && shape_->seasons() == nullptr);
  return for_queries(X, X.cols, 256, workers, [&](const Block& block) {
    std::vector<double> free(block.points.rows), values(free.size(), bound_.low);
    shape_values(block, free.data(), workers);
    if (std::isfinite(bound_.low) || std::isfinite(bound_.high))
      evaluate(block, values.data(), workers);
    const std::vector<double> all = slopes(block.points, free.data(), workers);
    for (std::size_t i = 0, m = 0; i < values.size(); ++i) {
      for (std::size_t k = 0; k < block.points.cols; ++k, ++m) {
        const std::size_t column = chart_.columns.kept[k];
        if (clip(values[i], bound_) != values[i] || std::isnan(block.given.row(i)[column]) ||
            (level_beyond && overshoot(block.given.row(i), k) != 0))
          continue;
        block.out[i * X.cols + column] = slope_to_user(all[m], k, chart_.frame, chart_.labels);
      }
    }
  });
}

std::vector<double> Predictor::deviations(MatrixView X, IntervalKind kind, Workers& workers) const {
  return for_queries(X, 1, kBatch, workers, [&](const Block& block) {
    for_spreads(block, false, workers,
                [&](std::size_t i, double, double error, LocalNoise local, double) {
                  block.out[i] = chart_.labels.length_to_user(
                      kind == IntervalKind::mean ? error : std::hypot(error, local.noise));
                });
  });
}

// The noise has its own shape, and the other errors are Gaussian.
std::vector<double> Predictor::quantiles(MatrixView X, const std::vector<double>& z,
                                         Workers& workers) const {
  std::vector<double> excess(z.size());
  for (std::size_t k = 0; k < z.size(); ++k)
    excess[k] = NoiseShape::quantile(noise_->quantiles, z[k]) - z[k];
  return for_queries(X, z.size(), kBatch, workers, [&](const Block& block) {
    std::vector<double> values(block.points.rows);
    evaluate(block, values.data(), workers);
    for_spreads(block, true, workers,
                [&](std::size_t i, double, double error, LocalNoise local, double own) {
                  const double spread = std::hypot(error, local.noise),
                               share = std::pow(own / (spread + kSilence), 2),
                               size = chart_.labels.length_to_user(spread);
                  const Bound ends = hull(chart_.ends, {values[i], values[i]});
                  for (std::size_t k = 0; k < z.size(); ++k)
                    block.out[i * z.size() + k] =
                        clip(values[i] + (z[k] + share * excess[k]) * size, ends);
                });
  });
}

std::vector<double> Predictor::scores(MatrixView X, const double* y, Workers& workers) const {
  return for_queries(X, 1, kBatch, workers, [&](const Block& block) {
    const double* labels = y + static_cast<std::size_t>(block.given.data - X.data) / X.cols;
    for_spreads(block, false, workers,
                [&](std::size_t i, double level, double error, LocalNoise local, double) {
                  block.out[i] =
                      std::abs(chart_.labels.to_working(labels[i]) - level) /
                      (local.tail * std::hypot(error, std::max(local.noise, local.floor)));
                });
  });
}

}  // namespace steadfit::detail
