#include <catch2/catch.hpp>
#include <cmath>
#include <random>
#include <stdexcept>
#include <vector>

#include "robust/merge/merged_fit.hpp"

namespace steadfit::detail {
namespace {

constexpr std::size_t kRows = 16000, kSampled = 1000;

// A wave along the first feature, with every tenth label moved far.
struct PoisonedWave {
  std::size_t axes;
  std::vector<double> X, y;

  explicit PoisonedWave(std::size_t features) : axes(features), X(kRows * axes), y(kRows) {
    std::mt19937 random(1);
    const auto uniform = [&] { return std::ldexp(static_cast<double>(random()), -32); };
    for (double& x : X) x = uniform();
    for (std::size_t i = 0; i < kRows; ++i) {
      y[i] = truth(i) + 0.2 * (uniform() + uniform() + uniform() - 1.5) + (i % 10 == 0 ? 5 : 0);
    }
  }

  double truth(std::size_t row) const { return std::sin(6 * X[row * axes]); }
  Samples rows(std::size_t begin, std::size_t end) const {
    return {{&X[begin * axes], end - begin, axes}, {&y[begin], end - begin}, {}};
  }
  MergedFit start(Workers& workers) const {
    const Box box{std::vector<double>(axes, 0), std::vector<double>(axes, 1)};
    return {rows(0, kSampled), {box, kRows}, {}, workers};
  }
  double error(const RobustRegressor& model) const {
    const std::vector<double> values = model.predict(rows(0, kRows).X);
    double squares = 0;
    for (std::size_t i = 0; i < kRows; ++i) squares += std::pow(values[i] - truth(i), 2);
    return std::sqrt(squares / kRows);
  }
};

std::vector<double> sums_of(const MergedFit& fit, const Samples& rows, Workers& workers) {
  const State plan = fit.plan();
  return sum_partition(CellRules::load(plan), Predictor(plan, workers), rows, workers);
}

TEST_CASE("the sums of partitions add up to those of all the rows") {
  const PoisonedWave wave(GENERATE(1U, 2U));
  Workers workers;
  const MergedFit fit = wave.start(workers);
  const std::vector<double> all = sums_of(fit, wave.rows(0, kRows), workers);
  const std::vector<double> first = sums_of(fit, wave.rows(0, 777), workers);
  const std::vector<double> rest = sums_of(fit, wave.rows(777, kRows), workers);
  double gap = 0;
  for (std::size_t i = 0; i < all.size(); ++i) gap += std::abs(first[i] + rest[i] - all[i]);
  CHECK(gap < 1e-8);
}

TEST_CASE("rounds over all the rows improve on the fit of the sample") {
  const PoisonedWave wave(GENERATE(1U, 2U));
  Workers workers;
  MergedFit fit = wave.start(workers);
  int rounds = 1;
  while (rounds < 8 && !fit.advance(sums_of(fit, wave.rows(0, kRows), workers), workers)) ++rounds;
  CHECK(rounds <= 4);
  const RobustRegressor model = fit.model(workers);
  CHECK(wave.error(model) < 0.6 * wave.error(RobustRegressor(wave.rows(0, kSampled))));
  CHECK(model.outliers().empty());
}

TEST_CASE("a merged fit refuses sums and plans that are not its own") {
  Workers workers;
  MergedFit fit = PoisonedWave(2).start(workers);
  CHECK_THROWS_AS(fit.model(workers), std::invalid_argument);
  CHECK_THROWS_AS(fit.advance({1, 2, 3}, workers), std::invalid_argument);
  State plan = fit.plan();
  plan.arrays.at("cells.split_at").pop_back();
  CHECK_THROWS_AS(CellRules::load(plan), std::invalid_argument);
}

}  // namespace
}  // namespace steadfit::detail
