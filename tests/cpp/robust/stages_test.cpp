#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>
#include <random>

#include "robust/cells/quantile.hpp"
#include "robust/smooth/local_fit.hpp"
#include "runtime/instruction_sets.hpp"

using namespace steadfit;
using namespace steadfit::detail;

namespace {

using Matrix = std::vector<std::vector<double>>;

struct Data {
  std::vector<double> X, y, weights;
  std::size_t axes;

  Data(std::size_t rows, std::size_t features, unsigned seed) : axes(features) {
    std::mt19937 random(seed);
    std::normal_distribution<double> normal;
    for (std::size_t i = 0; i < rows * axes; ++i) X.push_back(normal(random));
    for (std::size_t i = 0; i < rows; ++i) {
      y.push_back(std::sin(X[i * axes]) + normal(random));
      weights.push_back(static_cast<double>(1 + random() % 3));
    }
  }
  Samples samples() const { return {{X.data(), y.size(), axes}, y, weights}; }
};

// Gauss-Jordan elimination on a positive definite system whose last column is the right side.
double first_unknown(Matrix system) {
  for (std::size_t pivot = 0; pivot < system.size(); ++pivot) {
    for (std::size_t row = 0; row < system.size(); ++row) {
      const double factor = row == pivot ? 0 : system[row][pivot] / system[pivot][pivot];
      for (std::size_t i = 0; i <= system.size(); ++i) system[row][i] -= factor * system[pivot][i];
    }
  }
  return system[0].back() / system[0][0];
}

// The local quadratic at `point`, summed row by row with the kernel taken at each cell's centre.
double direct_fit(const Rows& rows, const CellTree& tree, Cut cut, const double* point,
                  double radius) {
  Matrix system;
  for (const NodeId id : tree.cells(cut)) {
    const double kernel =
        1 - squared_distance(point, tree.centre(id), rows.axes()) / (radius * radius);
    for (std::size_t i = tree[id].begin; kernel > 0 && i < tree[id].end; ++i) {
      std::vector<double> terms{1};
      for (std::size_t a = 0; a < rows.axes(); ++a) {
        terms.push_back(rows.x[a][i] - point[a]);
        for (std::size_t b = rows.axes() > Basis::kMostCrossedAxes ? a : 0; b <= a; ++b) {
          terms.push_back((rows.x[a][i] - point[a]) * (rows.x[b][i] - point[b]));
        }
      }
      system.resize(terms.size(), std::vector<double>(terms.size() + 1));
      terms.push_back(rows.y[i]);
      for (std::size_t a = 0; a < system.size(); ++a) {
        for (std::size_t b = 0; b < terms.size(); ++b) {
          system[a][b] += kernel * rows.fit_weight[i] * terms[a] * terms[b];
        }
      }
    }
  }
  return first_unknown(system);
}

}  // namespace

TEST_CASE("a weighted quantile is that of the repeated values, sorted") {
  on_each_instruction_set([] {
    for (unsigned seed = 1; seed < 60; ++seed) {
      Data data(seed, 1, seed);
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
  const Data data(3000, 2, 1);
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

TEST_CASE("a local fit from merged moments equals least squares on the rows") {
  const std::size_t axes = GENERATE(1U, 2U, 3U, 8U);
  on_each_instruction_set([&] {
    const Data data(900, axes, 2);
    Workers workers;
    Rows rows = load_rows(data.samples(), {}, workers);
    standardize_labels(rows, 0, std::ldexp(1.0, -rows.labels.exponent), workers);
    rows.fit_weight = rows.weight;
    CellTree tree(rows, workers);
    tree.refine({3}, workers);
    Summaries summaries(rows, tree, 2);
    summaries.update(workers);

    const Smoothing smoothing{{40, 0}, {7, 0}, 2, 0};
    LocalFit fit(summaries, smoothing);
    const std::vector<NodeId> cells = tree.cells(smoothing.cut);
    for (std::size_t i = 0; i < cells.size(); i += 17) {
      const double* point = tree.centre(cells[i]);
      fit.fit(point, smoothing.span);
      if (fit.radius() >= 2 * tree[0].radius) continue;  // reported no further than this
      double mass = 0;
      for (const NodeId id : cells) {
        const double squared = squared_distance(point, tree.centre(id), axes);
        mass += tree[id].weight * std::max(1 - squared / (fit.radius() * fit.radius()), 0.0);
      }
      REQUIRE(mass == Approx(40).epsilon(1e-9));
      REQUIRE(fit.coefficients(2)[0] ==
              Approx(direct_fit(rows, tree, smoothing.cut, point, fit.radius())).margin(1e-6));
    }
  });
}
