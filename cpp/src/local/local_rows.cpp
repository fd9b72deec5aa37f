#include "local/local_rows.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "runtime/checks.hpp"

namespace steadfit::detail {
namespace {

// Work on this many rows is short enough between checkpoints.
constexpr std::size_t kBlockRows = 1 << 15;

// Only the ratios of weights matter. Shifts their exponents to where a sum cannot overflow and a
// product with a kernel weight cannot vanish. Doing so twice changes nothing more.
void moderate(double* weights, std::size_t size, Workers& workers) {
  constexpr double kLightest = 0x1p-800;
  const int exponent = std::ilogb(STEADFIT_PICK(extent_of)(weights, size).high);
  const double factor = std::ldexp(1.0, std::clamp(exponent, -100, 900) - exponent);
  workers.for_blocks(size, kBlockRows, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t i = begin; i < end; ++i) weights[i] = std::max(weights[i] * factor, kLightest);
  });
}

IndexedRows index_rows(const Samples& samples, VectorView tags,
                       const std::vector<double>& bandwidth, Kernel kernel, Workers& workers) {
  const VectorView weights = samples.sample_weight;
  MatrixView X = samples.X;
  std::vector<std::size_t> kept;
  std::vector<double> kept_points;
  if (std::count(weights.data, weights.data + weights.size, 0.0) > 0) {
    for (std::size_t row = 0; row < X.rows; ++row) {
      if (row % (kBlockRows / X.cols + 1) == 0) workers.checkpoint();
      if (weights[row] == 0) continue;
      kept.push_back(row);
      kept_points.insert(kept_points.end(), X.row(row), X.row(row + 1));
    }
    X = {kept_points.data(), kept.size(), X.cols};
  }

  IndexedRows rows{KdTree(X, bandwidth, workers), {}, weights.size > 0, tags.size > 0, kernel};
  std::vector<VectorView> sources{samples.y};
  if (rows.weighted) sources.push_back(weights);
  if (rows.tagged) sources.push_back(tags);
  rows.values.reset(sources.size(), X.rows);
  rows.values.pad(X.rows);
  const std::vector<std::uint32_t>& order = rows.tree.rows();
  workers.for_blocks(X.rows, kBlockRows, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t c = 0; c < sources.size(); ++c) {
      for (std::size_t i = begin; i < end; ++i) {
        rows.values[c][i] = sources[c][kept.empty() ? order[i] : kept[order[i]]];
      }
    }
  });
  if (rows.weighted) moderate(rows.values[1], X.rows, workers);
  return rows;
}

// Columns [first, first + count), row-major and in the order that the tree was built from.
std::vector<double> in_row_order(const KdTree& tree, const Columns& columns, std::size_t first,
                                 std::size_t count) {
  std::vector<double> values(tree.size() * count);
  for (std::size_t i = 0; i < tree.size(); ++i) {
    for (std::size_t c = 0; c < count; ++c) {
      values[tree.rows()[i] * count + c] = columns[first + c][i];
    }
  }
  return values;
}

const std::vector<double>& optional_column(const State& state, const std::string& name,
                                           std::size_t rows) {
  return state.array(name, state.array(name).empty() ? 0 : rows);
}

std::vector<std::uint32_t> leaves_in_order(const KdTree& tree) {
  std::vector<std::uint32_t> leaves;
  for (std::vector<std::uint32_t> pending{0}; !pending.empty();) {
    const std::uint32_t node = pending.back();
    const std::uint32_t child = tree.nodes()[node].child;
    pending.pop_back();
    if (child == 0) {
      leaves.push_back(node);
    } else {
      pending.insert(pending.end(), {child + 1, child});
    }
  }
  return leaves;
}

}  // namespace

LocalRows::LocalRows(const Samples& samples, const std::vector<double>& bandwidth, Kernel kernel,
                     Workers& workers, VectorView tags)
    : bandwidth_(bandwidth), rows_(index_rows(samples, tags, bandwidth, kernel, workers)) {}

LocalRows LocalRows::load(const State& state, Workers& workers) {
  const std::vector<double>& bandwidth = state.array("bandwidth");
  const std::vector<double>& y = state.array("y");
  if (bandwidth.empty() || bandwidth.size() > kMaxFeatures) {
    State::damaged("bandwidth", "has ", bandwidth.size(), " values");
  }
  if (y.empty() || y.size() > kMaxRows) State::damaged("y", "has ", y.size(), " values");
  const std::vector<double>& X = state.array("X", y.size() * bandwidth.size());
  const std::vector<double>& weights = optional_column(state, "sample_weight", y.size());
  state.positive("bandwidth", bandwidth.size());
  state.positive("sample_weight", weights.size());
  const std::size_t kernel = state.count("kernel", 0, static_cast<std::size_t>(Kernel::tricube));
  return {{{X.data(), y.size(), bandwidth.size()}, y, weights},
          bandwidth,
          static_cast<Kernel>(kernel),
          workers,
          optional_column(state, "tags", y.size())};
}

void LocalRows::save(State& state) const {
  const KdTree& tree = rows_.tree;
  const std::size_t weighted = rows_.weighted ? 1 : 0;
  state.arrays["X"] = in_row_order(tree, tree.points(), 0, tree.dimension());
  state.arrays["y"] = in_row_order(tree, rows_.values, 0, 1);
  state.arrays["sample_weight"] = in_row_order(tree, rows_.values, 1, weighted);
  state.arrays["tags"] = in_row_order(tree, rows_.values, 1 + weighted, rows_.tagged ? 1 : 0);
  state.arrays["bandwidth"] = bandwidth_;
  state.arrays["kernel"] = {static_cast<double>(static_cast<int>(rows_.kernel))};
}

std::vector<double> LocalRows::map(MatrixView queries, std::size_t width, Workers& workers,
                                   const Estimate& estimate) const {
  const std::size_t axes = bandwidth_.size();
  check_queries(queries, axes);
  if (queries.rows == 0) return {};
  // A tree over the queries brings together those that share their rows.
  const KdTree groups(queries, bandwidth_, workers);
  const std::vector<std::uint32_t> leaves = leaves_in_order(groups);
  std::vector<double> results(queries.rows * width);
  std::vector<BallSearch> searches;
  searches.reserve(workers.count());
  while (searches.size() < workers.count()) searches.emplace_back(rows_, workers);

  const auto answer_leaves = [&](std::size_t begin, std::size_t end, std::size_t worker) {
    std::vector<double> query(axes);
    const auto result_at = [&](std::size_t i) { return &results[groups.rows()[i] * width]; };
    for (std::size_t leaf = begin; leaf < end; ++leaf) {
      const Run run = groups.nodes()[leaves[leaf]].run;
      const double* low = groups.low(leaves[leaf]);
      const double* high = groups.high(leaves[leaf]);
      const std::size_t distinct = std::equal(low, low + axes, high) ? 1 : run.end - run.begin;
      searches[worker].expect(low, high, distinct);
      for (std::size_t i = run.begin; i < run.begin + distinct; ++i) {
        workers.checkpoint_after(rows_.tree.size() * axes);
        for (std::size_t axis = 0; axis < axes; ++axis) query[axis] = groups.points()[axis][i];
        Neighborhood near = searches[worker].around(query.data());
        estimate(near, result_at(i), worker);
      }
      for (std::size_t i = run.begin + distinct; i < run.end; ++i) {
        std::copy_n(result_at(run.begin), width, result_at(i));
      }
      workers.checkpoint();
    }
  };
  workers.for_blocks(leaves.size(), std::clamp<std::size_t>(leaves.size() / 64, 1, 16),
                     answer_leaves);
  return results;
}

}  // namespace steadfit::detail
