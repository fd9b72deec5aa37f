// What all four local estimators promise, whatever the input.
#include <catch2/catch.hpp>
#include <numeric>
#include <type_traits>

#include "local/reference.hpp"
#include "runtime/access.hpp"
#include "runtime/instruction_sets.hpp"
#include "steadfit/baselines.hpp"

namespace {

using namespace steadfit;
using Catch::Contains;
using detail::Access;
using reference::Data;
using reference::largest_gap;

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

struct Settings {
  std::vector<double> bandwidth = {0.2};
  Kernel kernel = Kernel::trapezoid;
  double threshold = 0.3;
  Bound bound = {};
};

template <class Estimator>
Estimator fit(const Data& data, const Settings& s = {}, const Execution& execution = {}) {
  if constexpr (std::is_same_v<Estimator, HuberKernelRegressor>) {
    return Estimator(data.samples(), {s.bandwidth, s.threshold, s.bound, s.kernel}, execution);
  } else {
    return Estimator(data.samples(), {s.bandwidth, s.bound, s.kernel}, execution);
  }
}

double pick(std::initializer_list<double> values, std::mt19937& random) {
  return values.begin()[random() % values.size()];
}

double extreme_size(std::mt19937& random) {
  return pick({1, 1, 0.3, 7, 5e-324, 1e-300, 1e-20, 1.7e12, 1e300, 1.7976931348623157e308}, random);
}

// Mixes a few magnitudes, so that there are many ties.
std::vector<double> extreme_values(std::size_t count, std::mt19937& random) {
  const double first = extreme_size(random);
  const double second = extreme_size(random);
  std::vector<double> values(count);
  for (double& value : values) {
    value = pick({first, first, second}, random);
    value *= pick({-1, 0, 0.3, 0.9999999999999999, 1}, random);
  }
  return values;
}

}  // namespace

#define LOCAL_ESTIMATORS HuberKernelRegressor, NadarayaWatson, MedianOfMeans, TrimmedMean

TEMPLATE_TEST_CASE("a weight equals repeated rows, in any order", "", LOCAL_ESTIMATORS) {
  std::mt19937 random(1);
  Data weighted = reference::poisoned_wave(150, 2, random);
  if (GENERATE(false, true)) {
    for (double& x : weighted.x) x = std::round(8 * x) / 10;
    for (double& y : weighted.y) y = std::round(y);
  }
  std::vector<std::size_t> copies;
  for (std::size_t row = 0; row < weighted.y.size(); ++row) {
    weighted.weights.push_back(pick({0, 1, 1, 2, 3, 25}, random));
    copies.insert(copies.end(), static_cast<std::size_t>(weighted.weights[row]), row);
  }
  std::shuffle(copies.begin(), copies.end(), random);
  Data repeated{2};
  for (const std::size_t row : copies) repeated.append(weighted, row);

  const Settings settings{{GENERATE(0.01, 0.1, 0.3)}, GENERATE(from_range(reference::kKernels))};
  CHECK(largest_gap(fit<TestType>(weighted, settings).predict(weighted.X()),
                    fit<TestType>(repeated, settings).predict(weighted.X())) < 1e-9);
}

TEMPLATE_TEST_CASE("a prediction has the same bits alone, in a batch, on any threads and reloaded",
                   "", LOCAL_ESTIMATORS) {
  std::mt19937 random(2);
  const std::size_t axes = GENERATE(1, 2, 4);
  Data data = reference::poisoned_wave(2000, axes, random);
  if (axes == 2) data.weights.assign(data.x.begin(), data.x.begin() + 2000);
  Data queries = reference::poisoned_wave(300, axes, random);
  std::fill_n(queries.x.begin(), 100 * axes, 0.4);
  const Settings settings{{0.04 * static_cast<double>(axes)}, Kernel::trapezoid, 0.3, {-1, 2}};
  on_each_instruction_set([&] {
    const auto model = fit<TestType>(data, settings, {2});
    const std::vector<double> batch = model.predict(queries.X(), {2});
    CHECK(batch == fit<TestType>(data, settings, {1}).predict(queries.X(), {1}));
    CHECK(batch == Access::load<TestType>(Access::save(model)).predict(queries.X()));
    std::vector<double> alone(batch.size());
    for (std::size_t i = 0; i < batch.size(); ++i) {
      alone[i] = model.predict({queries.X().row(i), 1, axes})[0];
    }
    CHECK(batch == alone);
  });
}

TEMPLATE_TEST_CASE("extreme input gives predictions among the labels", "", LOCAL_ESTIMATORS) {
  std::mt19937 random(3);
  on_each_instruction_set([&] {
    for (int trial = 0; trial < 400; ++trial) {
      const std::size_t axes = 1 + random() % 4;
      const auto rows = static_cast<std::size_t>(pick({1, 2, 5, 16, 90}, random));
      Data data{axes, extreme_values(rows * axes, random), extreme_values(rows, random)};
      if (trial % 2 == 0) {
        data.weights = extreme_values(rows, random);
        for (double& weight : data.weights) weight = std::abs(weight);
        data.weights[0] = extreme_size(random);
      }
      Settings settings{{}, reference::kKernels[random() % 4], extreme_size(random)};
      while (settings.bandwidth.size() < axes) settings.bandwidth.push_back(extreme_size(random));
      Data queries{axes, extreme_values(4 * axes, random), {}};
      queries.append(data, 0);
      CAPTURE(trial);

      const auto model = fit<TestType>(data, settings);
      const std::vector<double> values = model.predict(queries.X());
      const auto labels = std::minmax_element(data.y.begin(), data.y.end());
      REQUIRE(std::all_of(values.begin(), values.end(), [&](double value) {
        return *labels.first <= value && value <= *labels.second;
      }));
      REQUIRE(values == Access::load<TestType>(Access::save(model)).predict(queries.X()));
      if constexpr (std::is_same_v<TestType, HuberKernelRegressor>) {
        const Intervals range = model.certify(queries.X(), random() % 4);
        for (std::size_t i = 0; i < values.size(); ++i) {
          REQUIRE((range.low[i] <= values[i] && values[i] <= range.high[i]));
        }
      }
    }
  });
}

TEMPLATE_TEST_CASE("a damaged state is refused, or still predicts numbers", "", LOCAL_ESTIMATORS) {
  std::mt19937 random(4);
  Data data = reference::poisoned_wave(40, 2, random);
  data.weights.assign(40, 2.0);
  const detail::State sound = Access::save(fit<TestType>(data, {{0.3}, {}, 1, {-5, 5}}));
  for (const auto& array : sound.arrays) {
    CAPTURE(array.first);
    detail::State state = sound;
    state.arrays.erase(array.first);
    CHECK_THROWS_WITH(Access::load<TestType>(state), Contains(array.first));
    for (const double value : {kNaN, -1.0, 0.0, 0.5, 20.0, 1e300}) {
      for (const bool longer : {false, true}) {
        std::vector<double>& values = state.arrays[array.first] = array.second;
        values.resize(values.size() + (longer || values.empty() ? 1 : 0));
        values.back() = value;
        try {
          const std::vector<double> predictions = Access::load<TestType>(state).predict(data.X());
          CHECK(std::isfinite(std::accumulate(predictions.begin(), predictions.end(), 0.0)));
        } catch (const std::invalid_argument& error) {
          CHECK_THAT(error.what(), Contains("damaged"));
        }
      }
    }
  }
}

TEMPLATE_TEST_CASE("bad input is refused by name", "", LOCAL_ESTIMATORS) {
  const Data data{1, {0, 1}, {0, 1}};
  CHECK_THROWS_WITH(fit<TestType>({1, {}, {}}), Contains("X must have at least one row"));
  CHECK_THROWS_WITH(fit<TestType>({1, {0, kNaN}, {0, 1}}), Contains("X contains NaN"));
  CHECK_THROWS_WITH(fit<TestType>(data, {{-2}}), Contains("bandwidth") && Contains("-2"));
  CHECK_THROWS_WITH(fit<TestType>(data, {{1, 1}}), Contains("bandwidth"));
  CHECK_THROWS_WITH(fit<TestType>(data, {{1}, {}, 1, {3, -3}}), Contains("bound"));
  CHECK_THROWS_WITH(fit<TestType>(data, {{1}, {}, 1, {kNaN, 1}}), Contains("bound"));
  CHECK_THROWS_WITH(fit<TestType>(data, {{1}, static_cast<Kernel>(9)}), Contains("kernel"));
  const auto model = fit<TestType>(data);
  CHECK_THROWS_WITH(model.predict({data.x.data(), 1, 2}), Contains("2 features"));
  CHECK_THROWS_WITH(model.predict({&kNaN, 1, 1}), Contains("NaN"));
  CHECK(model.predict({nullptr, 0, 1}).empty());
}

TEST_CASE("each local estimator refuses its own bad options by name") {
  const Data data{1, {0, 1}, {0, 1}};
  CHECK_THROWS_WITH(HuberKernelRegressor(data.samples(), {{}, 0.0}), Contains("threshold"));
  CHECK_THROWS_WITH(MedianOfMeans(data.samples(), {{}, {}, {}, 0}), Contains("groups"));
  CHECK_THROWS_WITH(TrimmedMean(data.samples(), {{}, {}, {}, 0.5}), Contains("trim"));
  CHECK_THROWS_WITH(TrimmedMean(data.samples(), {{}, {}, {}, kNaN}), Contains("trim"));
}

TEST_CASE("the values that a fit chose reproduce it") {
  std::mt19937 random(5);
  const Data data = reference::poisoned_wave(200, 2, random);
  const HuberKernelRegressor chosen(data.samples());
  const HuberKernelRegressor given(data.samples(), {chosen.bandwidth(), chosen.threshold()});
  CHECK(chosen.predict(data.X()) == given.predict(data.X()));
  CHECK(NadarayaWatson(data.samples()).bandwidth() == chosen.bandwidth());
}

TEST_CASE("an interrupt stops a long prediction and leaves the model usable") {
  std::mt19937 random(6);
  const Data data = reference::poisoned_wave(100000, 1, random);
  // The sweep would end too soon, and takes no such kernel.
  const HuberKernelRegressor model({data.X(), data.y}, {{10}, 1, {}, Kernel::tricube});
  CHECK_THROWS_AS(model.predict(data.X(), {2, [] { return true; }}), Interrupted);
  CHECK(std::isfinite(model.predict({data.x.data(), 1, 1})[0]));
}
