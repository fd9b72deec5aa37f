#include <catch2/catch.hpp>
#include <cmath>
#include <random>

#include "local/sign_test.hpp"
#include "robust/guard/least_slope.hpp"
#include "steadfit/steadfit.hpp"

using namespace steadfit;
using namespace steadfit::detail;

namespace {

constexpr std::size_t kCells = 50, kRows = 40;

// A line of slope 1 with faint noise.
std::vector<double> line(std::mt19937& random) {
  std::normal_distribution<double> noise(0, 0.1);
  std::vector<double> y;
  for (std::size_t cell = 0; cell < kCells; ++cell) {
    for (std::size_t i = 0; i < kRows; ++i) y.push_back(static_cast<double>(cell) + noise(random));
  }
  return y;
}

double slope_of(const std::vector<double>& y, double poison) {
  std::vector<Testimony> cells;
  std::vector<double> centres;
  Quantiles labels;
  for (std::size_t cell = 0; cell < kCells; ++cell) {
    labels.assign(&y[cell * kRows], nullptr, kRows);
    cells.push_back(Testimony::of(labels, kRows));
    centres.push_back(static_cast<double>(cell));
  }
  Workers workers;
  return least_slope(cells, {centres.data(), kCells, 1}, poison, workers);
}

}  // namespace

TEST_CASE("no q labels raise the least slope above the true one") {
  std::mt19937 random(1);
  for (const std::size_t q : {40U, 120U, 300U}) {
    for (const std::size_t per_cell : {10U, 21U, 30U, 40U}) {
      for (const double height : {0.5, 5.0, 1e100}) {
        std::vector<double> y = line(random);
        for (std::size_t i = 0; i < q; ++i)
          y[(i / per_cell * 7 % kCells) * kRows + i % per_cell] += height;
        const double slope = slope_of(y, static_cast<double>(q));
        CHECK(slope > 0.8);
        CHECK(slope < 1.05);
      }
    }
  }
}

TEST_CASE("a column's quantile is exact, even if its sample misleads") {
  std::mt19937 random(3);
  Workers workers;
  for (const std::size_t every : {1U, 10U, 1000U}) {
    std::vector<double> values(40960);
    for (std::size_t i = 0; i < values.size(); ++i)
      values[i] = static_cast<double>(random() % 5000) + (i % every == 0 ? 1e6 : 0);
    Quantiles all;
    all.assign(values.data(), nullptr, values.size());
    for (const double share : {0.0, 0.01, 0.25, 0.5, 0.99, 1.0})
      CHECK(upper_quantile(values.data(), nullptr, values.size(), share, workers) ==
            all.upper(share));
  }
}

TEST_CASE("the count of heads is the binomial quantile") {
  for (std::size_t tosses = 1; tosses < 300; ++tosses) {
    for (const double risk : {0.3, 0.01, 1e-7}) {
      std::size_t heads = tosses;
      double chance = std::ldexp(1.0, -static_cast<int>(tosses)), tail = chance;
      for (; tail <= risk; --heads) {
        chance *= static_cast<double>(heads) / static_cast<double>(tosses - heads + 1);
        tail += chance;
      }
      CHECK(most_heads(tosses, risk) == heads);
    }
  }
}

TEST_CASE("max_poison cuts a bump that rows climb up to, and the band covers the curve") {
  std::vector<double> x, y;
  std::mt19937 random(2);
  std::normal_distribution<double> noise(0, 0.1);
  for (int i = 0; i < 1000; ++i) {
    x.push_back(i / 1000.0);
    y.push_back(x.back() + noise(random) + 40 * std::max(25 - std::abs(i - 500), 0));
  }
  const MatrixView X{x.data(), x.size(), 1}, middle{&x[500], 1, 1};
  RobustOptions options;
  options.max_poison = 50;
  const RobustRegressor model({X, y}, options);
  CHECK(model.predict(middle)[0] == Approx(0.5).margin(0.05));
  CHECK(model.patches()[500] >= 0);
  CHECK(LipschitzRegressor({X, y}).predict(middle)[0] == Approx(0.5).margin(0.1));

  const Intervals band = worst_case_band(X, y, middle, 0.05, {1.0});
  CHECK(band.low[0] == Approx(0.25).margin(0.25));
  CHECK(band.high[0] == Approx(0.75).margin(0.25));
  CHECK_THROWS_WITH(worst_case_band(X, y, middle, 500, {1.0}), Catch::Contains("max_poison"));
}
