#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>
#include <numeric>
#include <random>

#include "runtime/access.hpp"
#include "runtime/instruction_sets.hpp"
#include "steadfit/robust.hpp"

using namespace steadfit;

namespace {

struct Table {
  std::size_t axes;
  std::vector<double> X = {}, y = {}, weights = {};

  MatrixView points() const { return {X.data(), y.size(), axes}; }
  Samples samples() const { return {points(), y, weights}; }
};

// A wave in the first feature, with noise 0.2, a patch at +8 sigma and scattered gross labels.
Table poisoned_wave(std::size_t rows, std::size_t axes) {
  std::mt19937 random(7);
  std::uniform_real_distribution<double> uniform;
  std::normal_distribution<double> noise(0, 0.2);
  Table table{axes};
  for (std::size_t i = 0; i < rows; ++i) {
    for (std::size_t k = 0; k < axes; ++k) table.X.push_back(uniform(random));
    const double x = table.X[i * axes];
    table.y.push_back(
        i % 10 == 0 ? 30 : std::sin(5 * x) + noise(random) + (std::abs(x - 0.4) < 0.04 ? 1.6 : 0));
  }
  return table;
}

double largest_difference(const std::vector<double>& a, const std::vector<double>& b) {
  double largest = 0;
  for (std::size_t i = 0; i < a.size(); ++i) largest = std::max(largest, std::abs(a[i] - b[i]));
  return largest;
}

bool all_finite(const std::vector<double>& values) {
  return std::all_of(values.begin(), values.end(),
                     [](double value) { return std::isfinite(value); });
}

// Values of one awkward kind: constant, tied, tiny, far from zero, heavy-tailed or extreme.
std::vector<double> awkward(std::size_t count, std::mt19937& random) {
  std::normal_distribution<double> normal;
  const auto kind = random() % 9;
  std::vector<double> values(count);
  for (double& value : values) {
    const double z = normal(random);
    const double extreme = z < 0 ? -1.7e308 : 1.7e308;
    const double kinds[] = {z,
                            5,
                            std::round(z),
                            z * 1e-300,
                            1.7e12 + std::round(9 * z),
                            std::exp(40 * z),
                            std::abs(z) > 1.8 ? extreme : z,
                            extreme,
                            std::abs(z) > 2 ? 5e-324 : 0};
    value = kinds[kind];
  }
  return values;
}

}  // namespace

TEST_CASE("the robust fit finds a patch and scattered poison on every instruction set") {
  const std::size_t axes = GENERATE(1U, 2U);
  const Table table = poisoned_wave(3000, axes);
  std::vector<double> truth, first;
  for (std::size_t i = 0; i < 3000; ++i) truth.push_back(std::sin(5 * table.X[i * axes]));
  on_each_instruction_set([&] {
    const RobustRegressor model(table.samples());
    const std::vector<double> fitted = model.predict(table.points());
    if (first.empty()) first = fitted;
    CHECK(largest_difference(fitted, first) < 1e-8);
    CHECK(largest_difference(fitted, truth) < 0.2);
    std::size_t mistakes = 0;
    for (std::size_t i = 0; i < 3000; ++i) {
      const bool poisoned = i % 10 == 0 || std::abs(table.X[i * axes] - 0.4) < 0.04;
      mistakes += model.outliers()[i] != poisoned ? 1 : 0;
    }
    CHECK(mistakes < 15);
  });
}

TEST_CASE("one thread and two give the robust fit the same bits") {
  const Table table = poisoned_wave(GENERATE(500U, 40000U), 2);
  const RobustRegressor one(table.samples(), {}, {1});
  const RobustRegressor two(table.samples(), {}, {2});
  CHECK((one.predict(table.points(), {1}) == two.predict(table.points(), {2})));
  CHECK((one.outlier_scores() == two.outlier_scores()));
}

TEST_CASE("a weight equals repeated rows in the robust fit, and a common factor does nothing") {
  Table weighted = poisoned_wave(600, GENERATE(1U, 2U, 4U));
  Table repeated{weighted.axes};
  for (std::size_t i = 0; i < 600; ++i) {
    weighted.weights.push_back(static_cast<double>(i % 4));
    for (std::size_t copy = 0; copy < i % 4; ++copy) {
      repeated.X.insert(repeated.X.end(), weighted.points().row(i), weighted.points().row(i + 1));
      repeated.y.push_back(weighted.y[i]);
    }
  }
  const std::vector<double> expected =
      RobustRegressor(repeated.samples()).predict(repeated.points());
  for (const double factor : {1.0, 1e-9, 1e200}) {
    for (double& weight : weighted.weights) weight *= factor;
    CHECK(largest_difference(RobustRegressor(weighted.samples()).predict(repeated.points()),
                             expected) < 1e-7);
  }
}

TEST_CASE("a given Lipschitz limit binds the robust fit in any dimension") {
  const Table table = poisoned_wave(400, GENERATE(1U, 2U, 5U));
  RobustOptions options;
  options.lipschitz = {2};
  const std::vector<double> slopes =
      RobustRegressor(table.samples(), options).gradient(table.points());
  const double steepest = largest_difference(slopes, std::vector<double>(slopes.size()));
  CHECK(steepest <= 2 * (1 + 1e-6));
  CHECK(steepest > 1.5);
}

TEST_CASE("max_patch counts rows or a share of them, and patches are numbered") {
  Table table = poisoned_wave(3000, GENERATE(1U, 2U));
  // With two features the strip would reach the edge of the data, so a disc is raised instead.
  const auto in_strip = [&](std::size_t i) {
    return std::abs(table.X[i * table.axes] - 0.4) < 0.04;
  };
  const auto is_raised = [&](std::size_t i) {
    return table.axes == 1 ? in_strip(i)
                           : std::hypot(table.X[2 * i] - 0.4, table.X[2 * i + 1] - 0.5) < 0.16;
  };
  for (std::size_t i = 0; i < 3000; ++i) {
    if (i % 10 != 0) table.y[i] += (is_raised(i) ? 2.4 : 0) - (in_strip(i) ? 1.6 : 0);
  }
  const auto mistakes = [&](decltype(RobustOptions::max_patch) max_patch, bool dropped) {
    RobustOptions options;
    options.max_patch = max_patch;
    const RobustRegressor model(table.samples(), options);
    std::size_t count = 0;
    for (std::size_t i = 0; i < 3000; ++i) {
      const bool in_patch = dropped && is_raised(i);
      const bool right =
          i % 10 == 0 ? model.outliers()[i] : model.patches()[i] == (in_patch ? 0 : -1);
      count += right ? 0 : 1;
    }
    return count;
  };
  CHECK(mistakes({}, true) < 15);
  CHECK(mistakes(400, true) < 15);
  CHECK(mistakes(0.15, true) < 15);
  CHECK(mistakes(100, false) == 0);
  CHECK(mistakes(0.03, false) == 0);
  CHECK(mistakes(0, false) == 0);
  CHECK_THROWS_WITH(mistakes(-1, false), Catch::Contains("max_patch"));
  CHECK_THROWS_WITH(mistakes(1.5, false), Catch::Contains("max_patch"));
}

TEST_CASE("an infinite threshold trusts every row and gives the mean") {
  const Table table = poisoned_wave(1000, GENERATE(1U, 2U));
  RobustOptions options;
  options.threshold = HUGE_VAL;
  const RobustRegressor model(table.samples(), options);
  const std::vector<double> fitted = model.predict(table.points());
  CHECK((model.outliers() == std::vector<bool>(1000, false)));
  CHECK((model.patches() == std::vector<int>(1000, -1)));
  CHECK(std::accumulate(fitted.begin(), fitted.end(), 0.0) ==
        Approx(std::accumulate(table.y.begin(), table.y.end(), 0.0)).epsilon(0.05));
}

TEST_CASE("a bound clips the robust fit and its intervals") {
  const Table table = poisoned_wave(600, GENERATE(1U, 2U));
  RobustOptions options;
  options.bound = {-0.5, 0.7};
  const RobustRegressor model(table.samples(), options);
  std::vector<double> clipped = RobustRegressor(table.samples()).predict(table.points());
  for (double& value : clipped) value = std::clamp(value, -0.5, 0.7);
  CHECK(largest_difference(model.predict(table.points()), clipped) == 0);
  const Intervals intervals = model.predict_interval(table.points(), 0.95, IntervalKind::label);
  CHECK(*std::min_element(intervals.low.begin(), intervals.low.end()) == -0.5);
  CHECK(*std::max_element(intervals.high.begin(), intervals.high.end()) == 0.7);
}

TEST_CASE("correlated noise is left out of the trend, and needs one feature") {
  std::mt19937 random(1);
  std::normal_distribution<double> normal(0, 0.1);
  Table table{1};
  std::vector<double> trend;
  double noise = 0;
  for (int i = 0; i < 3000; ++i) {
    noise = 0.8 * noise + normal(random);
    table.X.push_back(i);
    trend.push_back(std::sin(i / 500.0));
    table.y.push_back(trend.back() + noise);
  }
  RobustOptions options;
  options.noise = Noise::correlated;
  const RobustRegressor followed(table.samples()), beneath(table.samples(), options);
  CHECK(largest_difference(followed.predict(table.points()), trend) > 0.3);
  CHECK(largest_difference(beneath.predict(table.points()), trend) < 0.15);
  CHECK_THROWS_WITH(RobustRegressor(poisoned_wave(50, 2).samples(), options),
                    Catch::Contains("one feature"));
}

TEST_CASE("new rows are judged in standard deviations from the robust fit") {
  const Table table = poisoned_wave(3000, GENERATE(1U, 2U));
  const RobustRegressor model(table.samples());
  const std::vector<double> points(3 * table.axes, 0.7);
  const MatrixView X{points.data(), 3, table.axes};
  const double fitted = model.predict(X)[0];
  const Judgement judged = model.judge(X, std::vector<double>{fitted, fitted + 0.4, fitted - 2});
  CHECK(judged.outliers == std::vector<bool>{false, false, true});
  CHECK(judged.scores[0] == Approx(0).margin(1e-9));
  CHECK(judged.scores[1] == Approx(2).epsilon(0.2));
  CHECK(judged.scores[2] == Approx(10).epsilon(0.2));
  CHECK_THROWS_AS(model.judge(X, std::vector<double>{1, 2}), std::invalid_argument);
}

TEST_CASE("awkward input gives the robust fit finite answers, which survive storing") {
  for (unsigned seed = 0; seed < 1200; ++seed) {
    CAPTURE(seed);
    std::mt19937 random(seed);
    const std::size_t rows = 1 + random() % (seed % 4 == 0 ? 150 : 20);
    Table table{seed % 8 == 1 ? 9 : 1 + random() % 3};
    table.X.resize(rows * table.axes);
    for (std::size_t k = 0; k < table.axes; ++k) {
      const std::vector<double> column = awkward(rows, random);
      for (std::size_t i = 0; i < rows; ++i) table.X[i * table.axes + k] = column[i];
    }
    table.y = awkward(rows, random);
    if (seed % 3 == 0) {
      for (const double value : awkward(rows, random)) table.weights.push_back(std::abs(value));
      table.weights[0] = 1;
    }
    const double sizes[] = {1e-300, 0.3, 1e300};
    RobustOptions options;
    options.extrapolate = seed % 2 == 0 ? Extrapolate::nearest : Extrapolate::linear;
    if (random() % 5 == 0) options.bandwidth = {sizes[random() % 3]};
    if (random() % 5 == 0) options.threshold = sizes[random() % 3];
    if (random() % 5 == 0 && table.axes % 8 == 1) options.lipschitz = {sizes[random() % 3]};
    if (random() % 5 == 0) options.degree = static_cast<int>(random() % 3);

    if (table.axes == 1 && seed % 2 == 1) options.noise = Noise::correlated;
    if (seed % 7 == 0) options.max_patch = 5;
    if (seed % 11 == 0) options.threshold = HUGE_VAL;

    const RobustRegressor model(table.samples(), options);
    std::vector<double> queries = awkward(4 * table.axes, random);
    queries.insert(queries.end(), table.points().row(0), table.points().row(1));
    const MatrixView Q{queries.data(), 5, table.axes};
    const Intervals intervals = model.predict_interval(Q, 0.9, IntervalKind::label);
    for (const std::vector<double>& answers :
         {model.predict(Q), model.gradient(Q), model.predict_std(Q), intervals.low, intervals.high,
          model.outlier_scores(), model.bandwidth(), model.lipschitz()}) {
      REQUIRE(all_finite(answers));
    }
    const auto loaded = detail::Access::load<RobustRegressor>(detail::Access::save(model));
    REQUIRE(loaded.predict(Q) == model.predict(Q));
    REQUIRE(loaded.outliers() == model.outliers());
  }
}

TEST_CASE("a damaged robust model is refused, or gives answers that are not NaN") {
  const Table table = poisoned_wave(60, GENERATE(1U, 4U));
  RobustOptions options;
  options.lipschitz = {9};
  const detail::State state = detail::Access::save(RobustRegressor(table.samples(), options));
  std::mt19937 random(3);
  std::size_t refused = 0;
  for (const auto& entry : state.arrays) {
    if (entry.second.empty()) continue;
    for (const double value : {-1.0, 0.0, 2.0, 1e300, std::nan("")}) {
      detail::State damaged = state;
      std::vector<double>& array = damaged.arrays[entry.first];
      array[random() % array.size()] = value;
      if (value == 2 && random() % 2 == 0) array.pop_back();
      try {
        const auto model = detail::Access::load<RobustRegressor>(damaged);
        const auto interval = model.predict_interval(table.points());
        CAPTURE(entry.first, value);
        for (std::size_t i = 0; i < 60; ++i) REQUIRE(interval.low.at(i) <= interval.high.at(i));
      } catch (const std::invalid_argument&) {
        ++refused;
      }
    }
  }
  CHECK(refused > state.arrays.size());
}
