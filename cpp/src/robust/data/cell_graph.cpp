#include "robust/data/cell_graph.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "neighbors/kd_tree.hpp"

namespace steadfit::detail {
namespace {

// Enough to surround a cell in three dimensions.
constexpr std::size_t kCandidates = 10;

// In standard deviations of a feature: the step of one that has up to four evenly used values.
constexpr double kWideGap = 0.8;

constexpr double kTieFactor = 1 + 1e-6;

// One link across each split joins all the cells.
std::vector<PointPair> links_across_splits(const CellTree& tree, const std::vector<NodeId>& cells) {
  constexpr std::uint32_t kNoCell = ~std::uint32_t{0};
  std::vector<std::uint32_t> index(tree.size(), kNoCell);
  for (std::uint32_t i = 0; i < cells.size(); ++i) index[cells[i]] = i;
  const auto descend_towards = [&](NodeId id, const double* point) {
    while (index[id] == kNoCell) {
      const NodeId child = tree[id].child;
      const double first = squared_distance(tree.centre(child), point, tree.axes());
      const double second = squared_distance(tree.centre(child + 1), point, tree.axes());
      id = first <= second * kTieFactor ? child : child + 1;
    }
    return id;
  };
  std::vector<PointPair> pairs;
  for (std::vector<NodeId> pending{0}; !pending.empty();) {
    const NodeId id = pending.back();
    pending.pop_back();
    if (index[id] != kNoCell) continue;
    const NodeId child = tree[id].child;
    const NodeId a = descend_towards(child, tree.centre(child + 1));
    pairs.emplace_back(index[a], index[descend_towards(child + 1, tree.centre(a))]);
    pending.insert(pending.end(), {child, child + 1});
  }
  return pairs;
}

std::vector<PointPair> sorted_once(std::vector<PointPair> pairs, std::size_t points) {
  // Dealing by the first point leaves runs of a few pairs to sort.
  std::vector<std::size_t> ends(points + 1);
  for (const PointPair& pair : pairs) ++ends[pair.first + 1];
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  for (const PointPair& pair : std::vector<PointPair>(pairs)) pairs[ends[pair.first]++] = pair;
  for (std::size_t point = 0, begin = 0; point < points; begin = ends[point++])
    std::sort(pairs.data() + begin, pairs.data() + ends[point]);
  pairs.erase(std::unique(pairs.begin(), pairs.end()), pairs.end());
  return pairs;
}

// The widest gap, along one axis, between the rows of two cells.
double box_gap(const CellTree& tree, NodeId a, NodeId b) {
  double gap = 0;
  for (std::size_t k = 0; k < tree.axes(); ++k) {
    gap = std::max({gap, tree.low(a)[k] - tree.high(b)[k], tree.low(b)[k] - tree.high(a)[k]});
  }
  return gap;
}

}  // namespace

std::vector<PointPair> near_pairs(MatrixView points, Hidden hidden, Workers& workers) {
  const KdTree search(points, {}, workers);
  constexpr std::size_t kBlock = 64;
  std::vector<std::vector<PointPair>> parts(points.rows / kBlock + 1);
  workers.for_blocks(points.rows, kBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
    std::vector<Neighbor> near;
    for (auto point = static_cast<std::uint32_t>(begin); point < end; ++point) {
      search.nearest(points.row(point), kCandidates + 1, Ties::keep, near);
      for (const Neighbor& other : near) {
        const auto hides = [&](const Neighbor& third) {
          const double onward =
              squared_distance(points.row(third.row), points.row(other.row), points.cols);
          return (third.squared_distance + onward) * kTieFactor < other.squared_distance;
        };
        if (other.row != point &&
            (hidden == Hidden::linked || std::none_of(near.begin(), near.end(), hides))) {
          parts[begin / kBlock].emplace_back(std::minmax(point, other.row));
        }
      }
    }
  });
  std::vector<PointPair> pairs;
  for (const std::vector<PointPair>& part : parts)
    pairs.insert(pairs.end(), part.begin(), part.end());
  return sorted_once(std::move(pairs), points.rows);
}

CellGraph link_cells(const CellTree& tree, std::vector<NodeId> cells, Workers& workers) {
  CellGraph graph;
  graph.cells = std::move(cells);
  std::vector<PointPair> pairs = links_across_splits(tree, graph.cells);
  std::vector<double> centres;
  for (const NodeId id : graph.cells)
    centres.insert(centres.end(), tree.centre(id), tree.centre(id) + tree.axes());
  const std::vector<PointPair> near =
      near_pairs({centres.data(), graph.cells.size(), tree.axes()}, Hidden::left_out, workers);
  pairs.insert(pairs.end(), near.begin(), near.end());
  pairs = sorted_once(std::move(pairs), graph.cells.size());

  const double wide_gap = kWideGap * tree[0].radius / std::sqrt(static_cast<double>(tree.axes()));
  graph.first_link.assign(graph.cells.size() + 1, 0);
  for (const auto& [a, b] : pairs) {
    const NodeId first = graph.cells[a];
    const NodeId second = graph.cells[b];
    const double squared = squared_distance(tree.centre(first), tree.centre(second), tree.axes());

    graph.links.push_back({a, b, std::sqrt(squared), box_gap(tree, first, second) > wide_gap});
    ++graph.first_link[a];
    ++graph.first_link[b];
  }
  std::partial_sum(graph.first_link.begin(), graph.first_link.end(), graph.first_link.begin());
  graph.links_by_cell.resize(2 * pairs.size());
  for (std::uint32_t i = 0; i < pairs.size(); ++i) {
    graph.links_by_cell[--graph.first_link[pairs[i].first]] = i;
    graph.links_by_cell[--graph.first_link[pairs[i].second]] = i;
  }
  return graph;
}

}  // namespace steadfit::detail
