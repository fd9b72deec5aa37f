#include "local/line_sweep.hpp"

#include <catch2/catch.hpp>
#include <cmath>
#include <random>

using namespace steadfit;
using namespace steadfit::detail;

namespace {

enum class Labels { wave, counts, two_levels, wild, wild_patch, offset, constant, kinds };

double label_of(Labels kind, double x, std::size_t row, std::mt19937& random) {
  const double wave = std::sin(6 * x) + std::normal_distribution<double>()(random);
  const double far = row % 2 == 0 ? 1e300 : -1.7e308;
  switch (kind) {
    case Labels::counts:
      return std::rint(wave);
    case Labels::two_levels:
      return static_cast<double>(row % 2) * 50;
    case Labels::wild:
      return row % 7 == 0 ? far : wave;
    case Labels::wild_patch:
      return x > 0.3 && x < 0.5 ? 1e300 : x > 0.7 && x < 0.8 ? 1e9 + wave : wave;
    case Labels::offset:
      return 1e12 + wave;
    case Labels::constant:
      return 0.1;
    default:
      return wave;
  }
}

}  // namespace

TEST_CASE("the sweep agrees with the search") {
  constexpr std::size_t kRows = 2000;
  for (unsigned seed = 0; seed < 252; ++seed) {
    CAPTURE(seed);
    std::mt19937 random(seed);
    std::uniform_real_distribution<double> uniform;
    const auto kind = static_cast<Labels>(seed % static_cast<unsigned>(Labels::kinds));
    const Kernel kernel =
        std::array{Kernel::trapezoid, Kernel::uniform, Kernel::epanechnikov}[seed / 7 % 3];
    const double threshold = std::array{1.0, 1e-7, 0.1, 1e10}[seed / 21 % 4];
    const unsigned layout = random() % 4, weighing = seed / 84;
    std::vector<double> x, y, weights, queries{-5, 5};
    for (std::size_t i = 0; i < kRows; ++i) {
      const double even = static_cast<double>(i) / kRows, drawn = uniform(random);
      x.push_back(
          std::array{drawn, even, std::floor(20 * drawn) / 20, drawn * drawn * drawn}[layout]);
      y.push_back(label_of(kind, x.back(), i, random));
      if (weighing > 0)
        weights.push_back(weighing == 1 ? static_cast<double>(random() % 4)
                                        : std::pow(1e-12, uniform(random)));
      queries.push_back(i % 3 == 0 ? 1.4 * uniform(random) - 0.2 : x.back());
    }
    Workers workers;
    const LocalRows rows({{x.data(), kRows, 1}, y, weights}, {seed % 5 == 0 ? 2 : 0.15}, kernel,
                         workers);
    const MatrixView Q{queries.data(), queries.size(), 1};
    const LocalEstimates swept = sweep_huber(rows.indexed(), Q, threshold, workers),
                         searched = search_huber(rows, Q, threshold, {}, workers);
    REQUIRE(swept.values.size() == Q.rows);
    double worst = 0, answered = 0;
    for (std::size_t i = 0; i < Q.rows; ++i) {
      if (std::isnan(swept.values[i])) continue;
      const double room =
          1e-9 + 1e-13 * std::abs(searched.values[i]) +
          (kind == Labels::wild || kind == Labels::wild_patch ? 1e-13 * threshold : 0);
      worst = std::max({worst, std::abs(swept.values[i] - searched.values[i]) / room,
                        std::abs(swept.mass[i] / searched.mass[i] - 1) / 1e-6});
      ++answered;
    }
    CHECK(worst <= 1);
    if (kind == Labels::wave && weighing < 2 && threshold >= 0.1) CHECK(answered > 0.85 * kRows);
    Workers alone({1});
    CHECK(estimate_huber(rows, Q, threshold, {}, alone).values ==
          estimate_huber(rows, Q, threshold, {}, workers).values);
  }
}
