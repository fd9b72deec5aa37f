#include "steadfit/series.hpp"

#include <catch2/catch.hpp>
#include <cmath>
#include <random>

using namespace steadfit;

namespace {

constexpr std::size_t kRows = 240, kColumns = 3;

// Two interleaved groups. Column 0 has spikes and gaps, 1 is empty, and 2 has a patch.
struct Fleet {
  std::vector<double> x, y, by;

  Fleet() {
    std::mt19937 random(3);
    std::normal_distribution<double> noise(0, 0.05);
    for (std::size_t i = 0; i < kRows; ++i) {
      x.push_back(static_cast<double>(i));
      by.push_back(i % 2 == 0 ? 7.5 : -1);
      const double clean = std::sin(x[i] / 40) + by[i] + noise(random);
      y.push_back(i % 17 == 3 ? NAN : clean + (i % 23 == 9 ? 6 : 0));
      y.push_back(NAN);
      y.push_back(clean + (i >= 100 && i < 130 ? 6 : 0));
    }
  }

  SeriesTable table() const { return {{x.data(), kRows, 1}, {y.data(), kRows, kColumns}, by}; }
};

}  // namespace

TEST_CASE("each series gets the fit of its own complete rows") {
  const Fleet fleet;
  const Execution execution{GENERATE(1, 2)};
  const SeriesResult smoothed = smooth(fleet.table(), RobustOptions{}, execution);
  const SeriesResult repaired = repair(fleet.table(), {}, execution);
  CHECK(smoothed.patch_rows == std::vector<std::size_t>{0, 0, 15, 0, 0, 15});
  for (std::size_t series = 0; series < 2 * kColumns; ++series) {
    const std::size_t group = series / kColumns, column = series % kColumns;
    std::vector<double> x, y;
    for (std::size_t i = group; i < kRows; i += 2) {
      if (column == 1) CHECK(std::isnan(smoothed.values[i * kColumns + column]));
      if (std::isnan(fleet.y[i * kColumns + column])) continue;
      x.push_back(fleet.x[i]);
      y.push_back(fleet.y[i * kColumns + column]);
    }
    CHECK(smoothed.rows[series] == y.size());
    if (y.empty()) continue;
    const RobustRegressor model({{x.data(), x.size(), 1}, y});
    const std::vector<double> fit = model.predict(fleet.table().X);
    for (std::size_t i = group, judged = 0; i < kRows; i += 2) {
      const std::size_t at = i * kColumns + column;
      const bool replaced = std::isnan(fleet.y[at]) || model.outliers()[judged++];
      CHECK(smoothed.values[at] == fit[i]);
      CHECK(repaired.values[at] == (replaced ? fit[i] : fleet.y[at]));
    }
  }
}

TEST_CASE("without options, smooth allows for correlated noise") {
  std::mt19937 random(3);
  std::normal_distribution<double> shock;
  std::vector<double> x{0}, y{0};
  while (x.size() < 600) {
    x.push_back(x.back() + 1);
    y.push_back(0.8 * y.back() + shock(random));
  }
  const SeriesTable table{{x.data(), x.size(), 1}, {y.data(), y.size(), 1}};
  RobustOptions options;
  CHECK(smooth(table).values != smooth(table, options).values);
  options.noise = Noise::correlated;
  CHECK(smooth(table).values == smooth(table, options).values);
}

TEST_CASE("a table of series with parts that do not match is refused") {
  const Fleet fleet;
  SeriesTable table = fleet.table();
  table.by.size = 5;
  CHECK_THROWS_WITH(smooth(table), Catch::Contains("by must have one key per row"));
  table.Y.rows = 5;
  CHECK_THROWS_WITH(repair(table), Catch::Contains("Y must have one row per row"));
  table = fleet.table();
  table.Y.data = nullptr;
  CHECK_THROWS_WITH(smooth(table), Catch::Contains("Y is a null pointer"));
  table = fleet.table();
  table.X.cols = 0;
  CHECK_THROWS_WITH(smooth(table), Catch::Contains("at least one feature"));
}
