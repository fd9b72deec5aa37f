#include "steadfit/projection.hpp"

#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>
#include <limits>
#include <random>

#include "lipschitz/project.hpp"
#include "lipschitz/solve.hpp"

using namespace steadfit;
using namespace steadfit::detail;
using Values = std::vector<double>;
using Shape = std::vector<std::size_t>;

namespace {

constexpr double kHuge = 1.7e308;

Projection solve(const Graph& graph, const Values& values, const Values& weights = {}) {
  Workers workers;
  return project(graph, values, weights, workers);
}

double worst_violation(const Graph& graph, const Values& values) {
  double worst = 0;
  for (const Edge& edge : graph.edges) {
    worst = std::max(worst, std::abs(values[edge.from] - values[edge.to]) - edge.limit);
  }
  return worst;
}

double distance(const Values& a, const Values& b) {
  double worst = 0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    if (std::isnan(a[i] - b[i])) return std::numeric_limits<double>::infinity();
    worst = std::max(worst, std::abs(a[i] - b[i]));
  }
  return worst;
}

Values noise(std::size_t count, std::mt19937& rng) {
  Values values(count);
  for (double& value : values) value = static_cast<double>(rng() % 20001) / 5000 - 2;
  return values;
}

// The same graph without its shape and with its edges reversed: neither a chain nor a grid.
Graph disguised(Graph graph) {
  graph.shape.clear();
  for (Edge& edge : graph.edges) std::swap(edge.from, edge.to);
  return graph;
}

// With whole values in [0, top] and whole limits, the extreme minimisers are whole too.
Projection enumerate(const Graph& graph, const Values& values, const Values& weights, double top) {
  Projection best{Values(graph.nodes), kHuge};
  Values least;
  Values greatest;
  for (Values g(graph.nodes, 0.0); g.back() <= top;) {
    double cost = worst_violation(graph, g) > 0 ? kHuge : 0;
    for (std::size_t i = 0; i < g.size(); ++i) cost += weights[i] * std::abs(g[i] - values[i]);
    if (cost < best.objective) least = greatest = g;
    best.objective = std::min(best.objective, cost);
    for (std::size_t i = 0; cost == best.objective && i < g.size(); ++i) {
      least[i] = std::min(least[i], g[i]);
      greatest[i] = std::max(greatest[i], g[i]);
    }
    for (std::size_t i = 0; ++g[i] > top && i + 1 < g.size(); ++i) g[i] = 0;
  }
  for (std::size_t i = 0; i < graph.nodes; ++i) best.values[i] = (least[i] + greatest[i]) / 2;
  return best;
}

}  // namespace

TEST_CASE("the projection passes the point where clipping sweeps stall") {
  const Values values{0, 5, 5, 5, 5, 5, 0};
  const Graph chain = grid_graph({7}, {1});
  for (const Graph& graph : {chain, disguised(chain)}) {
    const Projection result = solve(graph, values);
    // Halfway between {3, 4, 5, 5, 5, 4, 3} and {4, 5, 5, 5, 5, 5, 4}. Sweeps stop at cost 16.
    CHECK(result.values == Values{3.5, 4.5, 5, 5, 5, 4.5, 3.5});
    CHECK(result.objective == 8);
    CHECK(result.gap == 0);
    CHECK(result.converged);
    CHECK(result.iterations > 0);
  }
}

TEST_CASE("the projection is the midpoint of the minimisers that enumeration finds") {
  std::mt19937 rng(1);
  for (int trial = 0; trial < 200; ++trial) {
    Graph graph = grid_graph({2 + rng() % 4}, {1});
    if (trial % 2 == 0) {
      graph.shape.clear();
      const auto node = [&] { return static_cast<std::uint32_t>(rng() % graph.nodes); };
      graph.edges.resize(rng() % 8);
      for (Edge& edge : graph.edges) edge = {node(), node(), 0};
    }
    for (Edge& edge : graph.edges) edge.limit = static_cast<double>(rng() % 3);
    Values values(graph.nodes);
    Values weights(graph.nodes);
    for (double& value : values) value = static_cast<double>(rng() % 5);
    for (double& weight : weights) weight = static_cast<double>(1 + rng() % 3);
    const Projection expected = enumerate(graph, values, weights, 4);
    const Projection result = solve(graph, values, weights);
    REQUIRE(result.values == expected.values);
    REQUIRE(result.objective == expected.objective);
    REQUIRE(result.gap == 0);
    for (double& weight : weights) weight *= 0.1;  // 0.1 + 0.2 must still tie with 0.3
    REQUIRE(solve(graph, values, weights).values == expected.values);
  }
}

TEST_CASE("the chain solver and the coarse start agree with relaxation") {
  const Shape shape = GENERATE(Shape{500}, Shape{3, 301}, Shape{300, 1, 4}, Shape{2, 600, 2});
  const double limit = GENERATE(0.001, 0.3);
  std::mt19937 rng(2);
  const Graph graph = grid_graph(shape, {limit, 1.5 * limit, 5 * limit});
  const Values values = noise(graph.nodes, rng);
  Values weights = noise(graph.nodes, rng);
  for (double& weight : weights) weight = std::max(0.0, weight + 1);
  const Projection result = solve(graph, values, weights);
  CHECK(distance(result.values, solve(disguised(graph), values, weights).values) < 1e-9);
  CHECK(worst_violation(graph, result.values) < 1e-12);
  CHECK(result.gap <= 1e-9 * result.objective);
}

TEST_CASE("the projection is monotone, and symmetric under negation and mirroring") {
  std::mt19937 rng(3);
  for (int trial = 0; trial < 40; ++trial) {
    const Graph graph = grid_graph({1 + rng() % 6, 1 + rng() % 6, 1 + rng() % 3}, {0.2, 0.5, 0.1});
    Values values = noise(graph.nodes, rng);
    Values weights(graph.nodes);
    for (double& weight : weights) weight = static_cast<double>(rng() % 3);
    const Values base = solve(graph, values, weights).values;
    REQUIRE(worst_violation(graph, base) < 1e-12);

    Values flipped(values.rbegin(), values.rend());
    for (double& value : flipped) value = -value;
    flipped = solve(graph, flipped, {weights.rbegin(), weights.rend()}).values;
    for (double& value : flipped) value = -value;
    REQUIRE(distance({flipped.rbegin(), flipped.rend()}, base) < 1e-10);

    for (double& value : values) value += static_cast<double>(rng() % 2);
    const Values raised = solve(graph, values, weights).values;
    for (std::size_t i = 0; i < graph.nodes; ++i) REQUIRE(raised[i] >= base[i] - 1e-10);
  }
}

TEST_CASE("nodes of weight zero follow their neighbours smoothly") {
  const Projection line =
      solve(grid_graph({7}, {10}), {9, 0, kHuge, -7, 3, 4, 9}, {0, 1, 0, 0, 0, 1, 0});
  CHECK(distance(line.values, {0, 0, 1, 2, 3, 4, 4}) < 1e-12);
  CHECK(line.objective == 0);

  Values plane;
  Values rim;
  for (int i = 0; i < 9; ++i) {
    for (int j = 0; j < 9; ++j) {
      plane.push_back(i - 0.5 * j);
      rim.push_back(i % 8 == 0 || j % 8 == 0 ? 1 : 0);
    }
  }
  Values holed = plane;
  for (std::size_t i = 0; i < rim.size(); ++i) holed[i] += 50 * (1 - rim[i]);
  CHECK(distance(solve(grid_graph({9, 9}, {3, 2}), holed, rim).values, plane) < 1e-10);
}

TEST_CASE("huge values do to the others just what large ones do") {
  const Shape shape = GENERATE(Shape{120}, Shape{10, 12});
  const double across = GENERATE(0.3, 1e9, 1e300);
  std::mt19937 rng(4);
  const Graph graph = grid_graph(shape, {0.1, across});
  Values large = noise(graph.nodes, rng);
  Values huge = large;
  for (std::size_t i = 5; i < graph.nodes; i += 17) {
    large[i] = i % 2 == 0 ? 100 : -100;
    huge[i] = i % 2 == 0 ? kHuge : -kHuge;
  }
  CHECK(distance(solve(graph, huge).values, solve(graph, large).values) < 1e-12);
}

TEST_CASE("the projection scales from the smallest doubles to the largest") {
  const Values values{-1, 1, 0.25, -0.5, 1, 1, -1, 0.5, 0};
  const Values expected = project_lipschitz(values, {3, 3}, {0.25}).values;
  for (const double scale : {1e-300, 1e-310, kHuge}) {
    Values scaled = values;
    for (double& value : scaled) value *= scale;
    Values result = project_lipschitz(scaled, {3, 3}, {0.25 * scale}).values;
    for (double& value : result) value /= scale;
    CHECK(distance(result, expected) < 1e-12);
  }
  CHECK(project_lipschitz(Values{kHuge, -kHuge}, {2}, {1}).values == Values{0, 0});
}

TEST_CASE("any mix of extreme values, limits and weights gives a finite, feasible projection") {
  std::mt19937 rng(8);
  const Values sizes{0, 5e-324, 1e-300, 1e-9, 0.3, 1, 2.5, 1e12, 1e150, kHuge};
  const auto draw = [&](std::size_t count) {
    const Values pool{sizes[rng() % 10], sizes[rng() % 10], sizes[rng() % 10]};
    Values drawn(count);
    for (double& value : drawn) value = pool[rng() % 3];
    return drawn;
  };
  for (int trial = 0; trial < 1000; ++trial) {
    const std::size_t length = trial % 50 == 0 ? 300 : 1 + rng() % 6;
    const Graph graph = grid_graph({length, 1 + rng() % 4, 1 + rng() % 2}, draw(3));
    Values values = draw(graph.nodes);
    for (double& value : values) value *= rng() % 2 == 0 ? 1 : -0.9;
    const Projection result = solve(graph, values, draw(trial % 3 == 0 ? 0 : graph.nodes));
    const double largest = distance(result.values, Values(graph.nodes, 0.0));
    INFO("trial " << trial);
    REQUIRE(largest <= kHuge);
    REQUIRE(worst_violation(graph, result.values) <= 1e-12 * largest + 1e-320);
    REQUIRE((result.converged && result.gap >= 0 && result.objective >= 0));
  }
}

TEST_CASE("a huge weight pins its node and leaves the other weights their say") {
  std::mt19937 rng(5);
  const Graph graph = grid_graph({6, 6}, {0.2, 0.2});
  const Values values = noise(graph.nodes, rng);
  Values weights(graph.nodes);
  for (double& weight : weights) weight = static_cast<double>(1 + rng() % 9);
  weights[7] = 1000;
  const Values expected = solve(graph, values, weights).values;
  weights[7] = kHuge;
  CHECK(solve(graph, values, weights).values == expected);
  CHECK(expected[7] == values[7]);
}

TEST_CASE("a solver that stops short says so, and its gap bounds the loss") {
  std::mt19937 rng(6);
  const Graph graph = grid_graph({20, 20}, {0.05, 0.05});
  Workers workers;
  Pace pace(workers);
  const LatticeProblem problem =
      Lattice(-2, 2, graph)
          .restate(graph, noise(graph.nodes, rng), Masses({}, graph.nodes, pace), pace);
  const auto cost = [&](const LatticeSolution& solution) {
    double sum = 0;
    for (std::size_t i = 0; i < graph.nodes; ++i) {
      sum += std::abs(static_cast<double>(solution.least[i] - problem.target[i]));
    }
    return sum;
  };
  const LatticeSolution early = solve_network(problem, pace, 0);
  const double loss = cost(early) - cost(solve_network(problem, pace));
  CHECK_FALSE(early.converged);
  CHECK(loss > 0);
  CHECK(early.gap >= loss);
  CHECK(loss < 0.01 * cost(early));  // relaxation alone comes close
}

TEST_CASE("a projection can be interrupted") {
  std::mt19937 rng(7);
  const Values values = noise(1'000'000, rng);
  CHECK_THROWS_AS(project_lipschitz(values, {1000, 1000}, {0.01}, {}, {1, [] { return true; }}),
                  Interrupted);
}

TEST_CASE("project_lipschitz names a bad argument") {
  using Catch::Contains;
  const Values values{1, 2, 3};
  const Values nan{1, std::numeric_limits<double>::quiet_NaN(), 3};
  const Values zeros(3, 0.0);
  CHECK_THROWS_WITH(project_lipschitz(Values{}, {0}, {1}), Contains("values"));
  CHECK_THROWS_WITH(project_lipschitz(values, {4}, {1}), Contains("values") && Contains("3"));
  CHECK_THROWS_WITH(project_lipschitz(values, {99999, 99999}, {1}), Contains("99999 x 99999"));
  CHECK_THROWS_WITH(project_lipschitz(nan, {3}, {1}), Contains("values contains NaN"));
  CHECK_THROWS_WITH(project_lipschitz(values, {3}, {}), Contains("lipschitz"));
  CHECK_THROWS_WITH(project_lipschitz(values, {3}, {-1}), Contains("lipschitz") && Contains("-1"));
  CHECK_THROWS_WITH(project_lipschitz(values, {3}, {1}, {{1, 2}}), Contains("spacing"));
  CHECK_THROWS_WITH(project_lipschitz(values, {3}, {1}, {{1}, zeros}), Contains("weights"));
}
