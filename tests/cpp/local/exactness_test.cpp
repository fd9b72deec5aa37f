// The local estimators and the certificate against their definitions.
#include <bitset>
#include <catch2/catch.hpp>

#include "local/baselines.hpp"
#include "local/huber.hpp"
#include "local/reference.hpp"
#include "runtime/instruction_sets.hpp"
#include "steadfit/baselines.hpp"

namespace {

using namespace steadfit;
using reference::Data;
using reference::largest_gap;
using reference::Row;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kHuge = 1.7e308;

// Random data, and queries of which some lie far outside it.
struct Problem {
  Data data;
  Data queries;
  std::vector<double> bandwidth;
  Kernel kernel;

  Problem(std::size_t axes, bool weighted, Kernel shape) : kernel(shape) {
    std::mt19937 random(static_cast<unsigned>(axes));
    data = reference::poisoned_wave(300, axes, random);
    for (std::size_t i = 0; weighted && i < 300; ++i) {
      data.weights.push_back(0.37 * static_cast<double>(random() % 5));
    }
    queries = reference::poisoned_wave(40, axes, random);
    for (std::size_t i = 0; i < 6 * axes; ++i) queries.x[i] = 4 * queries.x[i] - 2;
    for (std::size_t axis = 0; axis < axes; ++axis) {
      bandwidth.push_back(0.08 * static_cast<double>(axes + axis));
    }
  }

  template <class Estimate>
  std::vector<double> expected(const Estimate& estimate) const {
    std::vector<double> values(queries.y.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
      values[i] = estimate(reference::rows_near(data, queries.X().row(i), bandwidth, kernel));
    }
    return values;
  }
};

// Every row at the origin, so that all have the same kernel weight.
Data stacked(const std::vector<double>& labels, const std::vector<double>& weights = {}) {
  return {1, std::vector<double>(labels.size()), labels, weights};
}

template <class Estimator>
double predict_at(const Estimator& estimator, double x) {
  return estimator.predict({&x, 1, 1})[0];
}

double huber_of(const Data& data, double threshold, const Bound& bound = {}) {
  return predict_at(HuberKernelRegressor(data.samples(), {{1}, threshold, bound}), 0);
}

// The best of all attacks on q rows that set their labels to `poison`, which is far from the rest.
double best_attack(const std::vector<Row>& rows, std::size_t q, double threshold, double poison) {
  double best = -poison;
  for (unsigned subset = 0; subset < 1U << rows.size(); ++subset) {
    if (std::bitset<32>(subset).count() != std::min(q, rows.size())) continue;
    std::vector<Row> attacked = rows;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if ((subset >> i & 1U) != 0) attacked[i].label = poison;
    }
    const double estimate = reference::huber(attacked, threshold, std::abs(poison));
    best = poison > 0 ? std::max(best, estimate) : std::min(best, estimate);
  }
  return std::abs(best) > std::abs(poison) / 4 ? best * kInfinity : best;
}

}  // namespace

TEST_CASE("the Huber estimate equals brute force") {
  const Problem problem(GENERATE(1, 2, 3, 5), GENERATE(false, true),
                        GENERATE(from_range(reference::kKernels)));
  const double threshold = GENERATE(1e-6, 0.05, 1.0, 1e4);
  CAPTURE(problem.data.axes, problem.data.weights.size(), problem.kernel, threshold);
  const auto expected =
      problem.expected([&](const auto& rows) { return reference::huber(rows, threshold); });
  on_each_instruction_set([&] {
    const HuberKernelRegressor model(problem.data.samples(),
                                     {problem.bandwidth, threshold, {}, problem.kernel});
    CHECK(largest_gap(model.predict(problem.queries.X()), expected) < 1e-9);
  });
}

TEST_CASE("the Huber estimate equals brute force on whole-number labels and weights") {
  std::mt19937 random(3);
  on_each_instruction_set([&] {
    for (int trial = 0; trial < 500; ++trial) {
      Data data = stacked(std::vector<double>(1 + random() % 12));
      for (double& label : data.y) {
        label = static_cast<double>(random() % 9);
        data.weights.push_back(0.1 * static_cast<double>(1 + random() % 3));
      }
      const double threshold = 0.5 * static_cast<double>(1 + random() % 4);
      const auto rows = reference::rows_near(data, data.x.data(), {1}, Kernel::uniform);
      CAPTURE(data.y, data.weights, threshold);
      REQUIRE(huber_of(data, threshold) == Approx(reference::huber(rows, threshold)).margin(1e-9));
    }
  });
}

TEST_CASE("a flat minimum gives its midpoint, which is then clipped") {
  CHECK(huber_of(stacked({0, 1, 9, 30}), 1) == 5);
  CHECK(huber_of(stacked({0, 1, 9, 30}), 1, {-3, 3}) == 3);
  CHECK(huber_of(stacked({0, 0, 10}, {0.1, 0.2, 0.3}), 1) == 5);
  CHECK(huber_of(stacked({0, 1, 9, 30}), 1e-300) == 5);
  CHECK(huber_of(stacked({-kHuge, kHuge}), 1) == 0);
}

TEST_CASE("labels near the largest double do no more harm than other far labels") {
  const Data data = stacked({kHuge, 1, 1.5, kHuge, 2, -kHuge, 1.5});
  on_each_instruction_set([&] {
    CHECK(huber_of(data, 1) == Approx(1.75));
    CHECK(huber_of(data, 1e308) == Approx(0.25e308));
    CHECK(huber_of(stacked({kHuge, kHuge, -kHuge}), 1) == kHuge);
    CHECK(predict_at(NadarayaWatson(data.samples(), {{1}}), 0) == Approx(kHuge / 7));
    const Data tenth = stacked({kHuge, kHuge, kHuge, 1, 2, 3, 4, -kHuge, -kHuge, -kHuge});
    CHECK(predict_at(TrimmedMean(tenth.samples(), {{1}, {}, {}, 0.3}), 0) == Approx(2.5));
    const Data distinct = stacked({kHuge, 1, -kHuge, 2, 1.6e308});
    CHECK(predict_at(MedianOfMeans(distinct.samples(), {{1}}), 0) == Approx(2));
  });
}

TEST_CASE("the ball is closed, also far from the origin and at any scale") {
  const double unit = GENERATE(1.0, 0.1, 1e-300, 1e300);
  const Data data{2, {0, 0, 3 * unit, 4 * unit, 5.000001 * unit, 0}, {0, 3, 100}};
  const NadarayaWatson model(data.samples(), {{5 * unit}});
  CHECK(model.predict({data.x.data(), 1, 2})[0] == Approx(1));
  const Data dates{1, {1.7e12, 1.7e12 + 3, 1.7e12 + 3.001}, {0, 3, 100}};
  CHECK(predict_at(NadarayaWatson(dates.samples(), {{3}}), 1.7e12) == Approx(1));
}

TEST_CASE("a query with no weighted row uses its nearest rows, and says so") {
  const Data data{1, {0, 1, 2, 3}, {10, 20, 30, 40}, {1, 1, 1, 0}};
  const HuberKernelRegressor model(data.samples(), {{GENERATE(0.1, 1e-300, 5e-324)}, 1.0});
  const Data queries{1, {0.8, 1.5, 3, 1e200, -kHuge}};
  CHECK(model.predict(queries.X()) == std::vector<double>{20, 25, 30, 30, 10});

  detail::Workers workers;
  const detail::LocalRows rows(data.samples(), {0.5}, Kernel::tricube, workers);
  const auto estimates = detail::estimate_huber(rows, queries.X(), 1, {}, workers);
  CHECK(estimates.mass == std::vector<double>{1, 0, 0, 0, 0});
  CHECK(estimates.values[1] == 25);
}

TEST_CASE("the mean and the trimmed mean equal brute force") {
  const Problem problem(GENERATE(1, 2, 4), GENERATE(false, true),
                        GENERATE(Kernel::trapezoid, Kernel::tricube));
  const Samples samples = problem.data.samples();
  const MatrixView X = problem.queries.X();
  on_each_instruction_set([&] {
    const NadarayaWatson mean(samples, {problem.bandwidth, {}, problem.kernel});
    CHECK(largest_gap(mean.predict(X), problem.expected(reference::mean)) < 1e-10);
    for (const double trim : {0.0, 0.2, 0.49}) {
      const TrimmedMean trimmed(samples, {problem.bandwidth, {}, problem.kernel, trim});
      const auto expected =
          problem.expected([&](const auto& rows) { return reference::trimmed_mean(rows, trim); });
      CHECK(largest_gap(trimmed.predict(X), expected) < 1e-9);
    }
  });
}

TEST_CASE("the median of means equals brute force on groups of equal size") {
  const std::size_t groups = GENERATE(1, 5, 20);
  const Problem problem(2, false, Kernel::trapezoid);
  detail::Workers workers;
  const std::vector<double> tags = detail::deal_groups(problem.data.samples(), groups, 7, workers);
  CHECK(std::count(tags.begin(), tags.end(), 0.0) == static_cast<long>(tags.size() / groups));
  const auto expected = problem.expected([&](const std::vector<Row>& rows) {
    std::vector<std::vector<Row>> dealt(groups);
    const std::vector<double>& y = problem.data.y;
    for (const Row& row : rows) {
      const auto index = std::find(y.begin(), y.end(), row.label) - y.begin();
      dealt.at(static_cast<std::size_t>(tags[index])).push_back(row);
    }
    std::vector<double> means;
    for (const auto& group : dealt) {
      if (!group.empty()) means.push_back(reference::mean(group));
    }
    std::sort(means.begin(), means.end());
    return (means[(means.size() - 1) / 2] + means[means.size() / 2]) / 2;
  });
  const auto predict = [&](std::uint64_t seed) {
    return MedianOfMeans(problem.data.samples(), {problem.bandwidth, {}, {}, groups, seed})
        .predict(problem.queries.X());
  };
  on_each_instruction_set([&] { CHECK(largest_gap(predict(7), expected) < 1e-10); });
  CHECK((largest_gap(predict(8), expected) > 0.01) == (groups > 1));
}

TEST_CASE("the certificate equals the best attack over all subsets") {
  std::mt19937 random(4);
  for (int trial = 0; trial < 600; ++trial) {
    Data data = reference::poisoned_wave(3 + random() % 7, 1, random);
    const bool ties = trial % 2 == 0;  // Whole numbers make flat minima and equal gains common.
    for (std::size_t i = 0; i < data.y.size(); ++i) {
      if (ties) data.y[i] = static_cast<double>(random() % 12);
      if (trial % 3 > 0) data.weights.push_back(static_cast<double>(1 + random() % 3));
    }
    const Kernel kernel = ties ? Kernel::uniform : reference::kKernels[random() % 4];
    const double threshold = 0.5 * static_cast<double>(1 + random() % 5);
    const std::size_t q = random() % 4;
    const double query = 0.5;
    const auto rows = reference::rows_near(data, &query, {0.6}, kernel);
    const std::vector<double> expected{best_attack(rows, q, threshold, -1e3),
                                       best_attack(rows, q, threshold, 1e3)};
    CAPTURE(trial, data.y, data.weights, threshold, q, expected);
    on_each_instruction_set([&] {
      const Intervals found = HuberKernelRegressor(data.samples(), {{0.6}, threshold, {}, kernel})
                                  .certify({&query, 1, 1}, q);
      CAPTURE(found.low, found.high);
      REQUIRE(largest_gap({found.low[0], found.high[0]}, expected) < 1e-8);
    });
  }
}

TEST_CASE("an overwhelmed certificate is the bound, and a weighted row is one label") {
  const Data data = stacked({0, 0, 0, 0}, {3, 1, 1, 1});
  const HuberKernelRegressor model(data.samples(), {{1}, 1.0, {-2, kInfinity}});
  for (const std::size_t q : {std::size_t{1}, std::numeric_limits<std::size_t>::max()}) {
    const Intervals found = model.certify({data.x.data(), 1, 1}, q);
    CHECK(found.low[0] == -2);
    CHECK(found.high[0] == kInfinity);
  }
}
