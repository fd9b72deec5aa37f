#include <catch2/catch.hpp>
#include <complex>
#include <sstream>

#include "robust/data.hpp"
#include "robust/season/profile.hpp"
#include "robust/season/spectrum.hpp"
#include "steadfit/robust.hpp"

using namespace stages;

namespace {

const double kPi = std::acos(-1.0);

std::vector<double> steps(std::size_t count) {
  std::vector<double> x(count);
  std::iota(x.begin(), x.end(), 0.0);
  return x;
}

}  // namespace

TEST_CASE("the periodogram and a phasor match the direct sum") {
  for (const std::size_t count : {9U, 64U, 101U, 128U}) {
    const std::vector<double> values = wave(count, 1), power = periodogram(values, 128);
    for (std::size_t k = 0; k <= 128; ++k) {
      std::complex<double> sum;
      for (std::size_t i = 0; i < count; ++i)
        sum += std::polar(1.0, -kPi * static_cast<double>(k * i) / 128) * values[i];
      REQUIRE(power[k] == Approx(std::norm(sum)).margin(1e-9));
      REQUIRE(std::abs(phasor(values, static_cast<double>(k) / 256) - sum) < 1e-9);
    }
  }
}

TEST_CASE("a node's season comes from the other cycles, the nearer ones most") {
  Workers workers;
  constexpr std::size_t kPhases = 5, kCycles = 9;
  const std::vector<double> values = wave(kPhases * kCycles, 1);
  const Weighted own{{values.begin(), values.end()}, Buffer<double>(values.size(), 1.0)};
  const Weighted others = from_other_cycles(own, kPhases, 0.7, workers);
  for (std::size_t i = 0; i < values.size(); ++i) {
    double sum = 0;
    for (std::size_t j = i % kPhases; j < values.size(); j += kPhases) {
      const double apart = std::abs(static_cast<double>(i) - static_cast<double>(j)) / kPhases;
      sum += i == j ? 0 : (std::pow(0.7, apart) + 0.1 / kCycles) * values[j];
    }
    REQUIRE(others.sums[i] == Approx(sum).margin(1e-12));
  }
}

TEST_CASE("smoothing the phases keeps a parabola, and bridges empty nodes") {
  Workers workers;
  const auto parabola = [](std::size_t i) { return std::pow(static_cast<double>(i) - 90, 2); };
  Weighted nodes{Buffer<double>(200), Buffer<double>(200, 2.0)};
  for (std::size_t i = 0; i < 200; ++i) nodes.sums[i] = 2 * parabola(i);
  const Buffer<double> smooth = smooth_phases(nodes, 4, workers);
  for (std::size_t i = 20; i < 180; ++i) REQUIRE(smooth[i] == Approx(parabola(i)).margin(1e-6));
  nodes.sums[50] = nodes.weights[50] = 0;
  CHECK(smooth_phases(nodes, 0, workers)[50] == Approx((parabola(49) + parabola(51)) / 2));
}

TEST_CASE("a season is found, stored and carried across a hole") {
  const double period = GENERATE(7.0, 30.5, 200.0);
  std::vector<double> x = steps(2400), y = wave(2400, 0.1, 0);
  for (std::size_t i = 0; i < x.size(); ++i) {
    x[i] += i < 1200 ? 0 : 300;
    y[i] += std::sin(2 * kPi * x[i] / period);
  }
  const Samples samples{{x.data(), x.size(), 1}, y};
  std::stringstream file;
  RobustRegressor(samples).save(file);
  const auto model = RobustRegressor::load(file);
  REQUIRE(model.periods().size() == 1);
  CHECK(model.periods()[0] == Approx(period).epsilon(1e-3));
  for (const double at : {1210.0, 1333.0, 1471.0}) {
    CHECK(model.predict({&at, 1, 1})[0] == Approx(std::sin(2 * kPi * at / period)).margin(0.1));
    CHECK(model.trend({&at, 1, 1})[0] == Approx(0).margin(0.05));
  }
  RobustOptions none;
  none.period = std::vector<double>{};
  CHECK(RobustRegressor(samples, none).periods().empty());
}

TEST_CASE("a given period gives finite answers on awkward rows, or is refused") {
  std::mt19937 random(3);
  std::normal_distribution<double> normal;
  for (int trial = 0; trial < 200; ++trial) {
    const std::size_t rows = 2 + random() % (trial % 3 == 0 ? 8 : 300);
    std::vector<double> x = steps(rows), y(rows), weights(rows, 1.0);
    const auto layout = random() % 5, labels = random() % 4;
    for (std::size_t i = 0; i < rows; ++i) {
      const double z = normal(random);
      x[i] = std::array{x[i], z, std::round(2 * z), std::exp(2 * z), i == 0 ? -1e12 : x[i]}[layout];
      y[i] = std::array{normal(random), 3.0, std::round(z / 2),
                        z > 1 ? 1e200 : std::sin(x[i])}[labels];
      if (trial % 4 == 0 && i > 0) weights[i] = static_cast<double>(random() % 3);
    }
    RobustOptions options;
    options.period = std::vector{std::exp(normal(random)), 4.0};
    options.period->resize(1 + random() % 2);
    options.noise = random() % 2 == 0 ? Noise::correlated : Noise::independent;
    if (random() % 4 == 0) options.lipschitz = {0.5};
    if (random() % 4 == 0) options.max_poison = 0.1;
    const MatrixView X{x.data(), rows, 1};
    CAPTURE(trial);
    try {
      const RobustRegressor model({X, y, weights}, options);
      for (const auto& values : {model.predict(X), model.predict_std(X), model.gradient(X)})
        REQUIRE(std::all_of(values.begin(), values.end(),
                            [](double value) { return std::isfinite(value); }));
    } catch (const std::invalid_argument& error) {
      REQUIRE(std::string(error.what()).find("period") != std::string::npos);
    }
  }
}
