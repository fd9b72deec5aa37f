#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>
#include <fstream>
#include <string>

#include "steadfit/robust.hpp"

using namespace steadfit;

// tests/python/pickles/make.py wrote the files on x86-64 Linux.
TEST_CASE("stored models give their answers on this platform") {
  const std::string folder = STEADFIT_STORED_MODELS "/format4/answers/";
  std::ifstream answers(folder + "answers.txt");
  const auto numbers = [&] {
    std::size_t count = 0;
    answers >> count;
    std::vector<double> values(count);
    for (double& value : values) answers >> value;
    return values;
  };
  std::size_t models = 0;
  for (std::string name; answers >> name; ++models) {
    CAPTURE(name);
    std::ifstream file(folder + name, std::ios::binary);
    const auto model = RobustRegressor::load(file);
    const std::vector<double> queries = numbers(), levels{0.1, 0.9};
    const std::size_t columns = model.features().size();
    const MatrixView X{queries.data(), queries.size() / columns, columns};
    for (const std::vector<double>& found :
         {model.predict(X), model.predict_std(X), model.predict_quantile(X, levels)}) {
      const std::vector<double> expected = numbers();
      CHECK(std::equal(
          found.begin(), found.end(), expected.begin(), expected.end(),
          [](double a, double b) { return std::abs(a - b) <= 1e-9 * (1 + std::abs(b)); }));
    }
  }
  CHECK(models > 40);
}
