#include <algorithm>
#include <catch2/catch.hpp>

#include "robust/data.hpp"
#include "robust/data/blocks.hpp"
#include "robust/data/cell_tree.hpp"
#include "robust/data/sort.hpp"
#include "robust/statistics/quantile.hpp"
#include "runtime/instruction_sets.hpp"

using namespace stages;

TEST_CASE("a weighted quantile is that of the repeated values, sorted") {
  on_each_instruction_set([] {
    for (unsigned seed = 1; seed < 60; ++seed) {
      Cloud data(seed, 1, seed);
      std::vector<double> repeated;
      for (std::size_t i = 0; i < seed; ++i) {
        data.y[i] = std::round(3 * data.y[i]);
        repeated.insert(repeated.end(), static_cast<std::size_t>(data.weights[i]), data.y[i]);
      }
      const double unweighted = quantile(repeated, 0.5);
      std::sort(repeated.begin(), repeated.end());
      const double median =
          (repeated[(repeated.size() - 1) / 2] + repeated[repeated.size() / 2]) / 2;
      REQUIRE(unweighted == median);
      REQUIRE(quantile(data.y, 0.5, data.weights) == median);
    }
  });
}

TEST_CASE("the cell tree keeps each row whole and inside its cell's box") {
  const Cloud data(3000, 2, 1);
  Workers workers;
  Rows rows = load_rows(data.samples(), {}, workers);
  CellTree tree(rows, workers);
  tree.refine({5}, workers);
  std::vector<int> seen(rows.count);
  std::size_t faults = 0;
  for (const NodeId id : tree.cells({5})) {
    faults += tree[id].weight > 5 ? 1 : 0;
    for (std::size_t i = tree[id].begin; i < tree[id].end; ++i) {
      ++seen[rows.source[i]];
      faults += std::ldexp(rows.y[i], rows.labels.exponent) != data.y[rows.source[i]] ? 1 : 0;
      for (std::size_t k = 0; k < 2; ++k) {
        const double x = rows.frame.to_working(k, data.X[2 * std::size_t{rows.source[i]} + k]);
        faults += x != rows.x[k][i] || x < tree.low(id)[k] || x > tree.high(id)[k] ? 1 : 0;
      }
    }
  }
  CHECK(faults == 0);
  CHECK(seen == std::vector<int>(rows.count, 1));
}

TEST_CASE("a cell tree is the same whether it grows at once or level by level") {
  on_each_instruction_set([] {
    const Cloud data(5000, 2, 2);
    Workers workers;
    Rows rows = load_rows(data.samples(), {}, workers), others = rows;
    CellTree at_once(rows, workers), by_level(others, workers);
    at_once.refine({20}, workers);
    while (!by_level.holds({20})) {
      std::vector<NodeId> open;
      for (NodeId id = 0; id < by_level.size(); ++id) {
        if (by_level[id].weight > 20) open.push_back(id);
      }
      by_level.split(open, workers);
    }
    REQUIRE(at_once.size() == by_level.size());
    std::size_t faults = 0;
    for (NodeId id = 0; id < at_once.size(); ++id) {
      const CellTree::Node &a = at_once[id], &b = by_level[id];
      faults += a.begin != b.begin || a.end != b.end || a.parent != b.parent ||
                        a.child != b.child || at_once.centre(id)[1] != by_level.centre(id)[1]
                    ? 1
                    : 0;
    }
    CHECK(faults == 0);
  });
}

TEST_CASE("a sweep reaches each node after its parent, or before it, however they are numbered") {
  Workers workers;
  std::mt19937 random(1);
  for (const bool by_level : {true, false}) {
    std::vector<NodeId> parents(3000), depths(3000);
    for (NodeId id = 1; id < parents.size(); ++id) {
      parents[id] = by_level ? (id - 1) / 2 : static_cast<NodeId>(random() % id);
      depths[id] = depths[parents[id]] + 1;
    }
    const auto parent_of = [&](NodeId id) { return parents[id]; };
    std::vector<NodeId> found(parents.size());
    sweep_tree(parents.size(), parent_of, false, 16, workers,
               [&](NodeId id) { found[id] = id > 0 ? found[parents[id]] + 1 : 0; });
    CHECK((found == depths));
    // A parent that came first would no longer hold its depth.
    sweep_tree(parents.size(), parent_of, true, 16, workers, [&](NodeId id) {
      found[id] = id > 0 && found[parents[id]] + 1 == depths[id] ? 9999 : 0;
    });
    CHECK(std::count(found.begin(), found.end(), 9999) == 2999);
  }
}

TEST_CASE("sorting orders the rows by x and then by label, and keeps each whole") {
  Workers workers;
  for (const std::size_t count : {1U, 2U, 50U, 1000U, 40000U}) {
    for (std::size_t kind = 0; kind < 5; ++kind) {
      CAPTURE(count, kind);
      Cloud data(count, 1, 3);
      for (std::size_t i = 0; i < count; ++i) {
        const double z = data.X[i], place = static_cast<double>(i);
        const double kinds[] = {z, std::round(3 * z), z * std::exp(30 * z), place, -place};
        data.X[i] = kinds[kind];
      }
      const Rows given = load_rows(data.samples(), {}, workers);
      const Rows rows = sorted_by_x(given, workers);
      std::vector<int> seen(count);
      bool whole = true, ordered = true;
      for (std::size_t i = 0; i < count; ++i) {
        const std::size_t from = rows.source[i];
        ++seen[from];
        whole = whole && rows.x[0][i] == given.x[0][from] && rows.y[i] == given.y[from] &&
                rows.weight_of(i) == given.weight_of(from);
        ordered = ordered && (i == 0 || std::pair(rows.x[0][i - 1], rows.y[i - 1]) <=
                                            std::pair(rows.x[0][i], rows.y[i]));
      }
      CHECK(whole);
      CHECK(ordered);
      CHECK((seen == std::vector<int>(count, 1)));
    }
  }
}

TEST_CASE("a series holds the weighted mean of each site that has weight") {
  Workers workers;
  const std::vector<double> x{2, 0, 1, 0, 2}, y{9, 4, 7, 1, 5};
  const Layout layout(load_rows({{x.data(), 5, 1}, y}, {}, workers), workers);
  const Line line = layout.line();
  REQUIRE(line.sites() == 3);
  Buffer<double> weights(5, 1.0);  // of the labels 1, 4, 7, 5 and 9
  weights[1] = 2;
  weights[2] = 0;
  Series series = gather_series(line, weights, workers);
  REQUIRE(series.size() == 2);
  line.rows.labels.to_user(series.y.data(), 2);
  CHECK(series.y[0] == Approx(3));
  CHECK(series.y[1] == Approx(7));
  CHECK(series.weight[0] == 3);
  CHECK(series.site[1] == 2);
}

TEST_CASE("labels have a step if they are rounded, and none for a stuck run or a few ties") {
  Workers workers;
  const auto step_of = [&](const std::vector<double>& y) {
    const Standardized layout(y, workers);
    return layout.rows.labels.length_to_user(layout.label_step(nullptr, workers));
  };
  for (const std::size_t rows : {80U, 2000U, 30000U}) {
    std::vector<double> y = wave(rows, 1);
    CHECK(step_of(y) == 0);
    std::fill_n(&y[rows / 2], rows / 8, 0.3);
    CHECK(step_of(y) == 0);
    for (double& label : y) label = 2 * std::round(label / 2);
    CHECK(step_of(y) == Approx(2).epsilon(0.1));
  }
}

TEST_CASE("a router takes each row to its own group") {
  Workers workers;
  for (const std::size_t axes : {1U, 2U, 5U}) {
    const Cloud data(2000, axes, 4);
    const Layout layout(load_rows(data.samples(), {}, workers), workers);
    const Hierarchy groups = layout.groups(20);
    const auto leaves =
        router_of(layout.rows, layout.cells.get(), groups).leaves_of(data.samples().X);
    std::size_t faults = 0;
    for (std::size_t k = 0; k < groups.leaves.size(); ++k) {
      for (std::size_t i = groups.leaf(k).begin; i < groups.leaf(k).end; ++i)
        faults += leaves[layout.rows.source[i]] != k ? 1 : 0;
    }
    CHECK(groups.leaves.size() > 50);
    CHECK(faults == 0);
  }
}

TEST_CASE("the mean of any run of sites from blocks is the direct one") {
  Workers workers;
  Series series = series_of(wave(37, 1));
  for (std::size_t i = 0; i < 37; ++i) series.observations[i] = static_cast<double>(1 + i % 3);
  const Blocks blocks(series, workers);
  double error = 0;
  for (std::size_t begin = 0; begin < 37; ++begin) {
    double weight = 0, x = 0, y = 0;
    for (std::size_t last = begin; last < 37; ++last) {
      weight += series.observations[last];
      x += series.observations[last] * series.x[last];
      y += series.observations[last] * series.y[last];
      const Block mean = blocks.mean(begin, last + 1);
      error += std::abs(mean.weight - weight) + std::abs(mean.x - x / weight) +
               std::abs(mean.y - y / weight);
    }
  }
  CHECK(error < 1e-9);
}

TEST_CASE("a buffer pool reuses what was freed, and its buffers may outlive it") {
  constexpr std::size_t kLarge = 300000;
  Buffer<double> survivor;
  {
    const BufferPool pool;
    void* first = BufferPool::take(8 * kLarge);
    BufferPool::give(first, 8 * kLarge);
    {
      const BufferPool inner;
      const Buffer<double> other(kLarge);
      CHECK(other.data() != first);
    }
    survivor.assign(kLarge + 100, 7.0);
    CHECK(survivor.data() == first);
    // More than the pool can keep are freed at once.
    const std::vector<Buffer<double>> many(40, Buffer<double>(kLarge, 1.0));
  }
  CHECK(std::count(survivor.begin(), survivor.end(), 7.0) == kLarge + 100);
}
