#include <catch2/catch.hpp>
#include <cmath>
#include <sstream>

#include "robust/data.hpp"
#include "steadfit/robust.hpp"

using namespace steadfit;

TEST_CASE("a monotone fit never falls, and its quantiles never cross") {
  const std::size_t axes = GENERATE(1U, 2U, 4U);
  const stages::Cloud cloud(500, axes, 2);
  RobustOptions options;
  options.monotonic_cst.assign(axes, 0);
  options.monotonic_cst[0] = 1;
  if (GENERATE(false, true)) options.degree = 1;
  std::stringstream file;
  RobustRegressor(cloud.samples(), options).save(file);
  const auto model = RobustRegressor::load(file);
  std::vector<double> line(200 * axes, 0.3);
  for (std::size_t i = 0; i < 200; ++i) line[i * axes] = static_cast<double>(i) / 20 - 5;
  const std::vector<double> levels{0.1, 0.5, 0.9},
      values = model.predict({line.data(), 200, axes}),
      lines = model.predict_quantile({line.data(), 200, axes}, levels);
  for (std::size_t i = 1; i < 200; ++i) {
    CHECK(values[i] >= values[i - 1] - 1e-12);
    CHECK(std::is_sorted(&lines[3 * i], lines.data() + 3 * i + 3));
  }
  CHECK(values.back() - values[0] > 1);
}

TEST_CASE("a table takes codes and missing cells, on any threads and after storing") {
  const std::size_t rows = GENERATE(400U, 3000U);
  stages::Cloud cloud(rows, 5, 1);
  for (std::size_t i = 0; i < rows; ++i) {
    cloud.X[5 * i + 1] = static_cast<double>(i % 7 * 10);
    if (i % 11 == 0) cloud.X[5 * i + 2] = NAN;
    cloud.y[i] += (i % 7 < 3 ? 3 : 0) + (i % 50 == 0 ? 40 : 0);
  }
  RobustOptions options;
  options.categorical_features = {1};
  options.missing = Missing::keep;
  const Samples samples{cloud.samples().X, cloud.y};
  const RobustRegressor model(samples, options, {1});
  for (std::size_t i = 0; i < rows; i += 50) CHECK(model.outliers()[i]);
  CHECK(model.feature_importances()[1] > 0.6);

  const std::vector<double> queries{0, 0, NAN, 0, 0, 0, 60, NAN, 0, 0, 0, 5, NAN, 0, 0};
  const std::vector<double> values = model.predict({queries.data(), 3, 5});
  CHECK(values[0] - values[1] == Approx(3).margin(0.6));
  CHECK((values[1] < values[2] && values[2] < values[0]));

  std::stringstream file;
  RobustRegressor(samples, options, {2}).save(file);
  CHECK(RobustRegressor::load(file).predict(samples.X) == model.predict(samples.X));
}
