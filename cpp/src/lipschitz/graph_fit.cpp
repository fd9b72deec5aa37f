#include "lipschitz/graph_fit.hpp"

#include <cmath>
#include <utility>

#include "lipschitz/envelope.hpp"
#include "lipschitz/graph.hpp"
#include "lipschitz/project.hpp"
#include "lipschitz/sites.hpp"
#include "local/options.hpp"

namespace steadfit::detail {
namespace {

constexpr std::size_t kNeighbours = 8;
// Each round links the pairs that still break the limit; a handful is usual.
constexpr int kMostRounds = 50;
// Comparisons leave this much room, so that rounding never chooses among tied pairs.
constexpr double kTied = 1e-6;

using Partners = std::vector<std::uint32_t>;

void list_nearest(std::size_t node, const std::vector<double>& changes, Partners& partners) {
  std::vector<double> order = changes;
  const std::size_t beyond = std::min(kNeighbours + 1, order.size() - 1);
  const auto end = order.begin() + static_cast<std::ptrdiff_t>(beyond) + 1;
  std::partial_sort(order.begin(), end, order.end());
  for (std::uint32_t j = 0; j < changes.size(); ++j) {
    if (j != node && changes[j] < order[beyond] * (1 - kTied)) partners.push_back(j);
  }
}

// The nodes with which this one breaks the limit worst, if it does so by more than rounding.
void list_worst(const std::vector<double>& values, std::size_t node,
                const std::vector<double>& changes, Partners& partners) {
  const double own = values[node] / 2;
  const auto half_excess = [&](std::size_t j) {
    return std::abs(own - values[j] / 2) - changes[j] / 2;
  };
  double worst = 0;
  for (std::size_t j = 0; j < changes.size(); ++j) worst = std::max(worst, half_excess(j));
  for (std::uint32_t j = 0; worst > 0 && j < changes.size(); ++j) {
    const double rounding = 1e-9 * changes[j] + 1e-14 * std::abs(own);
    if (half_excess(j) > std::max(rounding, worst * (1 - 1000 * kTied))) partners.push_back(j);
  }
}

// A graph whose edges are picked from all the pairs of nodes.
class GrowingGraph {
 public:
  // changes[i][j] is the limit between nodes i and j.
  explicit GrowingGraph(std::vector<std::vector<double>> changes)
      : changes_(std::move(changes)),
        linked_(changes_.size() * changes_.size(), false),
        graph_{changes_.size(), {}} {}

  const Graph& graph() const { return graph_; }

  // Links each node to those that choose(node, changes, partners) lists. Returns whether any of
  // these edges was new.
  template <class Choose>
  bool link(const Choose& choose, Workers& workers) {
    std::vector<Partners> partners(graph_.nodes);
    workers.for_blocks(graph_.nodes, 256, [&](std::size_t begin, std::size_t end, std::size_t) {
      for (std::size_t i = begin; i < end; ++i) choose(i, changes_[i], partners[i]);
    });
    const std::size_t before = graph_.edges.size();
    for (std::uint32_t i = 0; i < graph_.nodes; ++i) {
      for (const std::uint32_t j : partners[i]) {
        const std::size_t pair = std::min(i, j) * graph_.nodes + std::max(i, j);
        if (!linked_[pair]) graph_.edges.push_back({i, j, changes_[i][j]});
        linked_[pair] = true;
      }
    }
    return graph_.edges.size() > before;
  }

 private:
  std::vector<std::vector<double>> changes_;
  std::vector<bool> linked_;
  Graph graph_;
};

// How many points to measure against all the nodes between checkpoints.
std::size_t block_size(const std::vector<double>& nodes) {
  return (std::size_t{1} << 20) / nodes.size() + 1;
}

}  // namespace

void GraphFit::allowed_changes(const double* point, std::vector<double>& changes) const {
  const std::size_t count = values_.size();
  changes.assign(count, 0.0);
  const auto along = [&](std::size_t axis) {
    return [column = &nodes_[axis * count], slope = lipschitz_[axis],
            x = point[axis]](std::size_t j) { return slope * std::abs(x - column[j]); };
  };
  std::size_t axis = 0;
  for (; axis + 3 <= box_.axes(); axis += 3) {  // Three at a time saves loads and stores.
    const auto first = along(axis);
    const auto second = along(axis + 1);
    const auto third = along(axis + 2);
    for (std::size_t j = 0; j < count; ++j) changes[j] += first(j) + second(j) + third(j);
  }
  for (; axis < box_.axes(); ++axis) {
    const auto only = along(axis);
    for (std::size_t j = 0; j < count; ++j) changes[j] += only(j);
  }
}

GraphFit::GraphFit(InitialEstimator initial, const Samples& samples, Box box,
                   std::vector<double> lipschitz, Workers& workers)
    : initial_(std::move(initial)), box_(std::move(box)), lipschitz_(std::move(lipschitz)) {
  Sites sites = choose_sites(samples, kMostGraphNodes, workers);
  const std::size_t count = sites.weights.size();
  nodes_.resize(sites.points.size());
  for (std::size_t k = 0; k < nodes_.size(); ++k) {
    const std::size_t axis = k % box_.axes();
    sites.points[k] = box_.clamp(sites.points[k], axis);
    nodes_[axis * count + k / box_.axes()] = sites.points[k];
  }
  const std::vector<double> estimates = initial_.at(sites.points, workers).values;
  values_ = estimates;
  std::vector<std::vector<double>> limits(count);
  workers.for_blocks(count, block_size(nodes_), [&](std::size_t i, std::size_t end, std::size_t) {
    for (; i < end; ++i) allowed_changes(&sites.points[i * box_.axes()], limits[i]);
  });

  // Neighbours alone are not enough: paths through them are longer than straight lines, and a
  // poisoned cluster may have no neighbours but its own.
  GrowingGraph growing(std::move(limits));
  growing.link(list_nearest, workers);
  const auto worst = [&](std::size_t node, const std::vector<double>& changes, Partners& partners) {
    list_worst(values_, node, changes, partners);
  };
  converged = false;
  for (int round = 0; round < kMostRounds; ++round) {
    Projection projection = project(growing.graph(), estimates, sites.weights, workers);
    values_ = std::move(projection.values);
    if (growing.link(worst, workers)) continue;
    converged = projection.converged;
    break;
  }
}

GraphFit::GraphFit(const State& state, Box box, double threshold, std::vector<double> lipschitz,
                   Workers& workers)
    : initial_{LocalRows::load(state, workers), threshold, load_bound(state)},
      box_(std::move(box)),
      lipschitz_(std::move(lipschitz)),
      nodes_(state.array("nodes", state.array("values").size() * box_.axes())),
      values_(state.array("values")) {
  if (values_.empty()) State::damaged("values", "is empty");
}

void GraphFit::save(State& state) const {
  initial_.rows.save(state);
  save_bound(initial_.bound, state);
  state.arrays["nodes"] = nodes_;
  state.arrays["values"] = values_;
}

std::vector<double> GraphFit::predict(MatrixView X, Workers& workers) const {
  std::vector<double> predictions;
  predictions.reserve(X.rows);
  while (predictions.size() < X.rows) {
    const std::size_t first = predictions.size();
    const std::size_t count = std::min(X.rows - first, kBatchCoordinates / X.cols);
    std::vector<double> points(X.row(first), X.row(first + count));
    for (std::size_t k = 0; k < points.size(); ++k) points[k] = box_.clamp(points[k], k % X.cols);
    std::vector<double> batch = initial_.at(points, workers).values;
    const auto clamp_block = [&](std::size_t begin, std::size_t end, std::size_t) {
      std::vector<double> changes;
      for (std::size_t i = begin; i < end; ++i) {
        allowed_changes(&points[i * X.cols], changes);
        Envelope envelope;
        for (std::size_t j = 0; j < changes.size(); ++j) envelope.add(values_[j], changes[j]);
        batch[i] = envelope.clamp(batch[i]);
      }
    };
    workers.for_blocks(count, block_size(nodes_), clamp_block);
    predictions.insert(predictions.end(), batch.begin(), batch.end());
  }
  return predictions;
}

}  // namespace steadfit::detail
