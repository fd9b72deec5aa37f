#include "lipschitz/coarse.hpp"

#include <algorithm>
#include <numeric>

namespace steadfit::detail {
namespace {

// The distance between opposite corners at which a coarse start begins to beat relaxation.
constexpr std::size_t kLongestCrossing = 256;

// The limit along each axis, or kFar if the axis has no edges.
std::vector<Level> axis_limits(const LatticeProblem& problem) {
  std::vector<Level> limits;
  std::size_t edge = 0;
  for (const std::size_t length : problem.graph.shape) {
    limits.push_back(length > 1 ? problem.limit[edge] : kFar);
    edge += axis_edges(problem.graph.nodes, length);
  }
  return limits;
}

// Appends an axis to a row-major map from fine nodes to coarse ones.
void extend_map(std::vector<std::uint32_t>& map, std::size_t length, std::size_t step,
                std::size_t lead, Pace& pace) {
  const std::size_t coarse_length = (length + step - 1) / step;
  std::vector<std::uint32_t> extended;
  extended.reserve(map.size() * length);
  for (const std::uint32_t outer : map) {
    for (std::size_t j = 0; j < length; ++j) {
      pace.tick();
      const std::size_t inner = std::min((j + lead) / step, coarse_length - 1);
      extended.push_back(static_cast<std::uint32_t>(outer * coarse_length + inner));
    }
  }
  map.swap(extended);
}

// Pushes along the edge between two nodes. Returns false if there is none.
bool push_between(Network& network, std::uint32_t tail, std::uint32_t head, Mass amount) {
  for (Network::Arc& arc : network.out(tail)) {
    if (arc.head != head) continue;
    network.push(tail, arc, amount);
    return true;
  }
  return false;
}

}  // namespace

bool wants_coarse_start(const Graph& graph) {
  const std::size_t lengths =
      std::accumulate(graph.shape.begin(), graph.shape.end(), std::size_t{0});
  return lengths - graph.shape.size() > kLongestCrossing;
}

CoarseGrid::CoarseGrid(const LatticeProblem& fine, Pace& pace)
    : problem_{graph_, {}, {}, {}, fine.low, fine.high, fine.dust}, before_(1, 0), after_(1, 0) {
  std::vector<Level> limits = axis_limits(fine);
  const Level stiffest = *std::min_element(limits.begin(), limits.end());
  std::vector<std::size_t> shape = fine.graph.shape;
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    const std::size_t step = limits[axis] <= 2 * stiffest ? 2 : 1;
    extend_map(before_, shape[axis], step, 0, pace);
    extend_map(after_, shape[axis], step, step - 1, pace);
    shape[axis] = (shape[axis] + step - 1) / step;
    limits[axis] *= static_cast<Level>(step);
  }
  graph_ = grid_graph(shape, std::vector<double>(shape.size(), 0.0));
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    problem_.limit.insert(problem_.limit.end(), axis_edges(graph_.nodes, shape[axis]),
                          limits[axis]);
  }
  // The target is one member's, not an average, so that the targets keep their scatter.
  problem_.target.resize(graph_.nodes, 0);
  problem_.weight.resize(graph_.nodes, 0);
  for (std::size_t i = 0; i < before_.size(); ++i) {
    pace.tick();
    if (fine.weight[i] > problem_.weight[before_[i]]) problem_.target[before_[i]] = fine.target[i];
    problem_.weight[before_[i]] += fine.weight[i];
  }
}

void CoarseGrid::refine(Network& coarse, Network& fine, Pace& pace) const {
  std::vector<std::uint32_t> position(coarse.size());
  for (std::uint32_t i = fine.size(); i-- > 0;) {
    pace.tick();
    position[before_[i]] = i;
    const Level sum = coarse.level[before_[i]] + coarse.level[after_[i]];
    fine.level[i] = (sum - (sum < 0 ? 1 : 0)) / 2;  // rounded down, which keeps edges exact
  }
  for (std::uint32_t i = 0; i < coarse.size(); ++i) {
    pace.tick();
    for (const Network::Arc& arc : coarse.out(i)) {
      const std::uint32_t tail = position[i];
      const std::uint32_t head = position[arc.head];
      if (arc.flow <= 0 || push_between(fine, tail, head, arc.flow)) continue;
      push_between(fine, tail, (tail + head) / 2, arc.flow);
      push_between(fine, (tail + head) / 2, head, arc.flow);
    }
  }
  fine.moves = coarse.moves;
}

}  // namespace steadfit::detail
