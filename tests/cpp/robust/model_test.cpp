#include <algorithm>
#include <catch2/catch.hpp>

#include "robust/constrain/limit.hpp"
#include "robust/data.hpp"
#include "robust/model/curve.hpp"
#include "robust/model/surface.hpp"
#include "robust/smooth/bridge.hpp"
#include "runtime/instruction_sets.hpp"

using namespace stages;

namespace {

double value_at(const Curve& curve, double x) {
  Workers workers;
  double value = 0;
  curve.values({&x, 1, 1}, &value, workers);
  return value;
}

double slope_at(const Curve& curve, double x) {
  Workers workers;
  return curve.gradient(&x, workers)[0];
}

// x^3 up to a break at 2, and x^3 - 20 from there to 3.
Curve broken_cubic() {
  const Buffer<double> ones(6, 1);
  return Curve(Knots{
      {-1, 0, 0.001, 2, 2, 3}, {-1, 0, 1e-9, 8, -12, 7}, {3, 0, 3e-6, 12, 12, 27}, ones, ones});
}

// The curve through fits to each stretch of a series whose noise is about 0.1.
Curve bridged(Series series, const std::vector<Stretch>& parts) {
  Workers workers;
  series.precision.assign(series.size(), 100.0);
  std::vector<FittedStretch> stretches;
  for (const Stretch part : parts) {
    const double next = series.x[std::min(part.end, series.size() - 1)];
    stretches.push_back({part, LineBandwidths(series, part, {}, 3, workers).knots(1, workers),
                         (series.x[part.end - 1] + next) / 2});
  }
  return bridge(series, stretches, {series.x[0]}, workers).curve;
}

struct Tiling : Tiles {
  std::vector<double> split_axis, split_at;
};

// Splits a box at random into tiles of degree 0, and lists each one's box.
void add_tiles(Box box, int depth, std::mt19937& random, Tiling& tiles, std::vector<Box>& boxes) {
  if (depth == 0 || (depth < 5 && random() % 4 == 0)) {
    tiles.split_axis.push_back(-1);
    tiles.split_at.push_back(0);
    for (std::size_t k = 0; k < box.axes(); ++k)
      tiles.centres.push_back((box.low[k] + box.high[k]) / 2);
    for (auto* column : {&tiles.radii, &tiles.covariances}) column->push_back(1);
    tiles.coefficients.push_back(static_cast<double>(random() % 100));
    boxes.push_back(box);
    return;
  }
  const std::size_t axis = random() % box.axes();
  const double share = static_cast<double>(1 + random() % 9) / 10;
  Box lower = box;
  lower.high[axis] = box.low[axis] += share * (box.high[axis] - box.low[axis]);
  tiles.split_axis.push_back(static_cast<double>(axis));
  tiles.split_at.push_back(box.low[axis]);
  add_tiles(lower, depth - 1, random, tiles, boxes);
  add_tiles(box, depth - 1, random, tiles, boxes);
}

// The blend of all the tiles of the unit cube.
double blend_directly(const Tiles& tiles, const std::vector<Box>& boxes, const double* point) {
  double total = 0, sum = 0;
  for (std::size_t tile = 0; tile < boxes.size(); ++tile) {
    double weight = 1;
    for (std::size_t k = 0; k < boxes[tile].axes(); ++k) {
      const double low = boxes[tile].low[k], high = boxes[tile].high[k];
      const double offset = (point[k] - (low + high) / 2) / (high - low);
      const double t = (offset < 0 ? low == 0 : high == 1) ? 0 : std::min(std::abs(offset), 1.0);
      weight *= 1 - 3 * t * t + 2 * t * t * t;
    }
    total += weight;
    sum += weight * tiles.coefficients[tile];
  }
  return sum / total;
}

}  // namespace

TEST_CASE("a surface is the blend of all its tiles, though it looks at few") {
  on_each_instruction_set([] {
    Workers workers;
    std::mt19937 random(3);
    for (const std::size_t axes : {1U, 2U, 3U, 9U}) {
      Tiling tiles;
      std::vector<Box> boxes;
      add_tiles({std::vector<double>(axes, 0), std::vector<double>(axes, 1)}, 7, random, tiles,
                boxes);
      std::vector<double> points(400 * axes), values(400);
      for (double& x : points) x = static_cast<double>(random() % 1201) / 1000 - 0.1;
      Surface(Basis(axes, 0), Router(tiles.split_axis, tiles.split_at, axes, ""), tiles, workers)
          .values({points.data(), 400, axes}, values.data());
      double error = 0;
      for (std::size_t i = 0; i < 400; ++i)
        error += std::abs(values[i] - blend_directly(tiles, boxes, &points[i * axes]));
      CHECK(error < 1e-7);
    }
  });
}

TEST_CASE("a curve is exact on a cubic, gives a break to the piece after it, and can be stored") {
  const Curve made = broken_cubic();
  State state;
  made.save(state);
  const Curve loaded(state);
  for (const Curve* curve : {&made, &loaded}) {
    for (const double x : {-1.0, -0.3, 0.0005, 1.2, 1.999, 2.0, 2.5, 3.0}) {
      CAPTURE(x);
      CHECK(value_at(*curve, x) == Approx(x * x * x - (x < 2 ? 0 : 20)).margin(1e-12));
      CHECK(slope_at(*curve, x) == Approx(3 * x * x).margin(1e-12));
    }
  }
  state.arrays["knots"].pop_back();
  CHECK_THROWS_AS(Curve(state), std::invalid_argument);
}

TEST_CASE("a curve finds the piece of any x among uneven knots, whatever the guess") {
  std::vector<double> x = wave(300, 4, 0);
  for (double& at : x) at = std::exp(at);
  std::sort(x.begin(), x.end());
  const Buffer<double> column(x.begin(), x.end());
  const Curve curve(Knots{column, column, {}, column, column});
  std::size_t faults = 0;
  for (std::size_t piece = 0; piece + 1 < x.size(); ++piece) {
    for (const double at : {x[piece], std::nextafter(x[piece + 1], 0.0)}) {
      faults += curve.piece_of(at) != piece ? 1 : 0;
      for (std::size_t guess = 0; guess + 1 < x.size(); ++guess) {
        faults += curve.piece_of(at, guess) != piece ? 1 : 0;
      }
    }
  }
  CHECK(faults == 0);
  CHECK(curve.piece_of(x.back()) == x.size() - 2);
}

TEST_CASE("a limited curve is nowhere steeper than its limit, even at a break") {
  Workers workers;
  Series series;
  series.x = {-1, 0, 2, 3};
  series.weight.assign(4, 1.0);
  const Curve curve = limit_curve(broken_cubic(), series, 2, workers);
  CHECK_FALSE(broken_cubic().obeys({-1e6, 1e6}));
  CHECK(curve.obeys({-2.001, 2.001}));
  double steepest = 0;
  for (int step = 0; step < 400; ++step) {
    const double rise =
        value_at(curve, (step - 99) / 100.0) - value_at(curve, (step - 100) / 100.0);
    steepest = std::max(steepest, 100 * std::abs(rise));
  }
  CHECK(steepest == Approx(2));
}

TEST_CASE("two stretches meet in a break, where either level may be the true one") {
  const Curve curve =
      bridged(series_of(shifted(wave(400, 0.1, 0), {150, 400}, 5)), {{0, 150}, {150, 400}});
  CHECK(value_at(curve, 149.49) == Approx(0).margin(0.1));
  CHECK(value_at(curve, 149.5) == Approx(5).margin(0.1));
  CHECK(slope_at(curve, 149.4) == Approx(0).margin(0.05));
  const double at_row = 149, between_rows = 149.49;
  CHECK(curve.uncertainty(&at_row).error < 0.1);
  CHECK(curve.uncertainty(&between_rows).error > 2);
}

TEST_CASE("a hole in a fast curve is bridged without overshoot or step, and with a wide error") {
  std::vector<double> y = wave(1000, 0.1, 0);
  for (std::size_t i = 0; i < 1000; ++i) y[i] += 2 * std::sin(static_cast<double>(i) / 5);
  Series series = series_of(y);
  for (std::size_t i = 503; i < 1000; ++i) series.x[i] += 300;
  const Curve curve = bridged(series, {{0, 1000}});
  double highest = 0, steepest = 0;
  for (int x = 530; x < 775; ++x) {
    highest = std::max(highest, std::abs(value_at(curve, x)));
    steepest = std::max(steepest, std::abs(value_at(curve, x + 1) - value_at(curve, x)));
  }
  CHECK(highest < 2);
  CHECK(steepest < 0.1);
  const double middle = 650, among_rows = 250;
  CHECK(curve.uncertainty(&middle).error == Approx(2).margin(1));
  CHECK(curve.uncertainty(&among_rows).error < 0.2);
}
