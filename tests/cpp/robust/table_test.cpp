#include <catch2/catch.hpp>
#include <cmath>
#include <sstream>

#include "robust/data.hpp"
#include "steadfit/robust.hpp"

using namespace steadfit;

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
