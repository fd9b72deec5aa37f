#include "neighbors/kd_tree.hpp"

#include <catch2/catch.hpp>
#include <random>
#include <set>

#include "runtime/instruction_sets.hpp"

namespace {

using namespace steadfit;
using namespace steadfit::detail;

// `levels` distinct values per axis, or all distinct if it is 0.
std::vector<double> draw_points(std::size_t count, unsigned levels, std::mt19937& random) {
  std::vector<double> values(count);
  for (double& value : values) {
    value = levels > 0 ? static_cast<double>(random() % levels)
                       : std::uniform_real_distribution<double>(0, 4)(random);
  }
  return values;
}

std::vector<double> squared_distances(MatrixView points, const double* query,
                                      const std::vector<double>& unit) {
  std::vector<double> squares(points.rows);
  for (std::size_t row = 0; row < points.rows; ++row) {
    for (std::size_t axis = 0; axis < points.cols; ++axis) {
      const double gap = (points.row(row)[axis] - query[axis]) / unit[axis];
      squares[row] += gap * gap;
    }
  }
  return squares;
}

std::multiset<std::size_t> rows_of(const std::vector<Neighbor>& found) {
  std::multiset<std::size_t> rows;
  for (const Neighbor& neighbor : found) rows.insert(neighbor.row);
  return rows;
}

void check_searches(const KdTree& tree, const double* query, const std::vector<double>& squares,
                    std::size_t k) {
  std::vector<double> sorted = squares;
  std::sort(sorted.begin(), sorted.end());
  sorted.resize(std::min(k, sorted.size()));
  std::multiset<std::size_t> inside;
  for (std::size_t row = 0; row < squares.size(); ++row) {
    if (squares[row] <= sorted.back() * (1 + 1e-13)) inside.insert(row);
  }

  std::vector<Neighbor> found;
  tree.nearest(query, k, Ties::cut, found);
  REQUIRE(found.size() == sorted.size());
  double error = 0;
  for (std::size_t i = 0; i < found.size(); ++i) {
    error += std::abs(found[i].squared_distance - sorted[i]);
    error += std::abs(squares[found[i].row] - sorted[i]);
  }
  CHECK(error < 1e-9);
  tree.nearest(query, k, Ties::keep, found);
  CHECK(rows_of(found) == inside);
  tree.within(query, sorted.back(), found);
  CHECK(rows_of(found) == inside);
}

std::size_t depth_of(const KdTree& tree, std::size_t node = 0) {
  const std::size_t child = tree.nodes()[node].child;
  return child == 0 ? 0 : 1 + std::max(depth_of(tree, child), depth_of(tree, child + 1));
}

}  // namespace

TEST_CASE("searches equal brute force, also on duplicates and lattices") {
  const std::size_t axes = GENERATE(1, 2, 3, 7, 30);
  const unsigned levels = GENERATE(0, 1, 2, 5);
  const std::size_t rows = GENERATE(1, 33, 1200);
  CAPTURE(axes, levels, rows);
  on_each_instruction_set([&] {
    std::mt19937 random(1);
    const std::vector<double> values = draw_points(rows * axes, levels, random);
    const MatrixView points{values.data(), rows, axes};
    std::vector<double> unit(axes, 3.0);
    unit[0] = 0.7;
    Workers workers({2});
    const KdTree tree(points, unit, workers);
    for (const std::size_t k : {1, 9, 70}) {
      const std::vector<double> query = draw_points(axes, levels, random);
      check_searches(tree, query.data(), squared_distances(points, query.data(), unit), k);
    }
  });
}

TEST_CASE("a large tree is shallow, exact, and the same on one thread and two") {
  const unsigned levels = GENERATE(0, 3, 200);
  std::mt19937 random(2);
  std::vector<double> values = draw_points(60000, levels, random);
  if (GENERATE(false, true)) std::sort(values.begin(), values.end());
  const MatrixView points{values.data(), 30000, 2};
  Workers one({1});
  Workers two({2});
  const KdTree tree(points, {}, two);
  CHECK(tree.rows() == KdTree(points, {}, one).rows());
  CHECK(depth_of(tree) < 20);
  check_searches(tree, points.row(77), squared_distances(points, points.row(77), {1, 1}), 50);
}

TEST_CASE("columns that are nearly all zero do not make the tree deep") {
  constexpr std::size_t kSize = 300;
  std::vector<double> identity(kSize * kSize);
  for (std::size_t i = 0; i < kSize; ++i) identity[i * kSize + i] = 1;
  Workers workers;
  CHECK(depth_of(KdTree({identity.data(), kSize, kSize}, {}, workers)) <= 4);
}
