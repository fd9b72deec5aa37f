#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>
#include <random>

#include "lipschitz/graph_fit.hpp"
#include "runtime/access.hpp"
#include "steadfit/lipschitz.hpp"
#include "steadfit/projection.hpp"

using namespace steadfit;
using Values = std::vector<double>;

namespace {

// Uniform rows with y = x0 + noise, and a patch at 10 where x0 > 0.9.
struct Data {
  std::size_t axes;
  Values X;
  Values y;
  Values weights = {};

  Data(std::size_t rows, std::size_t features, unsigned seed = 1) : axes(features) {
    std::mt19937 rng(seed);
    const auto uniform = [&] { return static_cast<double>(rng()) / 0x1p32; };
    for (std::size_t i = 0; i < rows; ++i) {
      for (std::size_t axis = 0; axis < axes; ++axis) X.push_back(uniform());
      y.push_back(X[i * axes] > 0.9 ? 10 : X[i * axes] + 0.1 * (uniform() - 0.5));
    }
  }
  MatrixView points() const { return {X.data(), y.size(), axes}; }
  Samples samples() const { return {points(), y, weights}; }
};

LipschitzOptions given(std::size_t axes) {
  return {{0.08 * static_cast<double>(axes)}, 0.5, {1.5}};
}

void require_close(const Values& a, const Values& b, double margin = 1e-9) {
  REQUIRE(a.size() == b.size());
  for (std::size_t i = 0; i < a.size(); ++i)
    REQUIRE(a[i] == Approx(b[i]).epsilon(0).margin(margin));
}

}  // namespace

TEST_CASE("the grid fit interpolates the projection of the initial estimate") {
  const Data data(2000, 2);
  LipschitzOptions options{{0.15}, 0.5, {1.5, 0.5}, {-3, 3}, {11, 6}, {{0, 1}, {0, 1}}};
  const LipschitzRegressor model(data.samples(), options);
  Values nodes;
  for (int i = 0; i < 11; ++i) {
    for (int j = 0; j < 6; ++j) nodes.insert(nodes.end(), {i / 10.0, j / 5.0});
  }
  const Values initial =
      HuberKernelRegressor(data.samples(), {{0.15}, 0.5, {-3, 3}}).predict({nodes.data(), 66, 2});
  const Values g = project_lipschitz(initial, {11, 6}, {1.5, 0.5}, {{0.1, 0.2}}).values;
  require_close(model.predict({nodes.data(), 66, 2}), g);
  const Values queries{0.025, 0.1, -5, 0.2, 1e308, 1e308};
  require_close(model.predict({queries.data(), 3, 2}),
                {0.375 * (g[0] + g[1]) + 0.125 * (g[6] + g[7]), g[1], g[65]});
  CHECK(model.converged());
}

TEST_CASE("the grid fit crosses a gap in the rows in a straight line") {
  const Values X{0, 10};
  const Values y{1, 3};
  const LipschitzRegressor model({{X.data(), 2, 1}, y}, {{0.5}, 1.0, {100}, {}, {11}});
  const Values queries{2.5, 5};
  require_close(model.predict({queries.data(), 2, 1}), {1.5, 2});
}

TEST_CASE("one far row does not cost the others their resolution") {
  Data data(500, 1);
  const Values expected = LipschitzRegressor(data.samples(), given(1)).predict(data.points());
  Data spread = data;
  spread.X.push_back(1e9);
  spread.y.push_back(0);
  require_close(LipschitzRegressor(spread.samples(), given(1)).predict(data.points()), expected,
                0.1);
}

TEST_CASE("the graph fit obeys the limit between every pair of rows") {
  Data data(300, 6);
  for (std::size_t i = 0; i < 300; ++i) {  // the patch is a cluster of its own
    if (data.y[i] == 10) data.X[i * 6] += 3;
  }
  const LipschitzRegressor model(data.samples(), {{0.5}, 0.5, {1, 0.1, 0.1, 0.1, 0.1, 0.1}});
  const Values fit = model.predict(data.points());
  double worst = 0;
  for (std::size_t i = 0; i < 300; ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      double excess = std::abs(fit[i] - fit[j]);
      for (std::size_t k = 0; k < 6; ++k) {
        excess -= model.lipschitz()[k] * std::abs(data.X[i * 6 + k] - data.X[j * 6 + k]);
      }
      worst = std::max(worst, excess);
    }
    CHECK(std::abs(fit[i] - data.X[i * 6]) < 0.5);
  }
  CHECK(worst < 1e-8);
  CHECK(model.converged());
}

TEST_CASE("the corrected fit ignores order, units, batch and threads, and counts weights as rows") {
  const auto [rows, axes] = GENERATE(table<std::size_t, std::size_t>(
      {{200, 1}, {300, 2}, {15, 30}, {200, 5}, {detail::kMostGraphNodes * 3 / 2, 4}}));
  Data weighted(rows, axes);
  Data repeated(0, axes);
  for (std::size_t i = 0; i < rows; ++i) weighted.weights.push_back(static_cast<double>(i % 4));
  for (std::size_t i = rows; i-- > 0;) {
    for (std::size_t copy = 0; copy < i % 4; ++copy) {
      repeated.X.insert(repeated.X.end(), &weighted.X[i * axes], &weighted.X[i * axes] + axes);
      repeated.y.push_back(weighted.y[i]);
    }
  }
  Data queries(50, axes, 2);
  LipschitzOptions options = given(axes);
  const LipschitzRegressor model(weighted.samples(), options, {2});
  const Values expected = model.predict(queries.points());
  CHECK(LipschitzRegressor(weighted.samples(), options, {1}).predict(queries.points()) == expected);
  CHECK(model.predict({queries.points().row(7), 1, axes})[0] == expected[7]);

  for (Data* data : {&repeated, &queries}) {
    for (std::size_t k = 0; k < data->X.size(); k += axes) data->X[k] = 3e-9 * (data->X[k] + 5);
  }
  options.bandwidth.resize(axes, options.bandwidth[0]);
  options.lipschitz.resize(axes, options.lipschitz[0]);
  options.bandwidth[0] *= 3e-9;
  options.lipschitz[0] /= 3e-9;
  require_close(LipschitzRegressor(repeated.samples(), options).predict(queries.points()),
                expected);
}

TEST_CASE("the corrected fit survives extreme and degenerate rows") {
  const std::size_t axes = GENERATE(1, 2, 5);
  Data data(200, axes);
  const Values expected = LipschitzRegressor(data.samples(), given(axes)).predict(data.points());
  std::replace(data.y.begin(), data.y.end(), 10.0, 1.7e308);
  require_close(LipschitzRegressor(data.samples(), given(axes)).predict(data.points()), expected);

  std::fill(data.y.begin(), data.y.end(), -1.7e308);
  for (const double x : {1.7e308, 1e-300, 0.0}) {
    for (std::size_t k = 0; k < data.X.size(); ++k) data.X[k] = k % 3 == 0 ? x : -x;
    CHECK(LipschitzRegressor(data.samples()).predict(data.points()) == data.y);
  }
  const Data one(1, axes);
  CHECK(LipschitzRegressor(one.samples()).predict(data.points()) == Values(200, one.y[0]));
}

TEST_CASE("a stored corrected fit predicts the same bits, and a damaged one is refused") {
  const std::size_t axes = GENERATE(2, 5);
  const Data data(60, axes);
  const LipschitzRegressor model(data.samples(), given(axes));
  const detail::State state = detail::Access::save(model);
  CHECK(detail::Access::load<LipschitzRegressor>(state).predict(data.points()) ==
        model.predict(data.points()));
  for (const auto& [name, values] : state.arrays) {
    INFO(name);
    detail::State damaged = state;
    damaged.arrays[name].resize(values.size() + 3, 1.0);
    CHECK_THROWS_AS(detail::Access::load<LipschitzRegressor>(damaged), std::invalid_argument);
    damaged.arrays.erase(name);
    CHECK_THROWS_AS(detail::Access::load<LipschitzRegressor>(damaged), std::invalid_argument);
  }
}

TEST_CASE("LipschitzRegressor names a bad argument") {
  using Catch::Contains;
  const Data data(20, 3);
  const auto fit = [&](std::vector<std::size_t> grid, std::vector<std::pair<double, double>> domain,
                       Values lipschitz = {}) {
    return LipschitzRegressor(
        data.samples(), {{}, {}, std::move(lipschitz), {}, std::move(grid), std::move(domain)});
  };
  CHECK_THROWS_WITH(fit({100000}, {}), Contains("grid") && Contains("100000"));
  CHECK_THROWS_WITH(fit({0}, {}), Contains("grid"));
  CHECK_THROWS_WITH(fit({4, 4}, {}), Contains("grid"));
  CHECK_THROWS_WITH(fit({}, {{0, 1}}), Contains("domain"));
  CHECK_THROWS_WITH(fit({}, {{0, 1}, {2, 1}, {0, 1}}), Contains("domain") && Contains("(2, 1)"));
  CHECK_THROWS_WITH(fit({}, {}, {0}), Contains("lipschitz"));
  CHECK_THROWS_WITH(fit({}, {}).predict({data.X.data(), 1, 2}), Contains("features"));
}
