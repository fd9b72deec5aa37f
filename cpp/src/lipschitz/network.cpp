#include "lipschitz/network.hpp"

#include <numeric>

namespace steadfit::detail {

Network::Network(const LatticeProblem& problem, Pace& pace)
    : level(problem.graph.nodes, 0), first_arc(problem.graph.nodes + 1, 0) {
  const std::vector<Edge>& edges = problem.graph.edges;
  nodes.reserve(level.size());
  for (std::size_t i = 0; i < level.size(); ++i) {
    pace.tick();
    nodes.push_back({problem.target[i], problem.weight[i], 0, 0});
  }
  arcs.reserve(2 * edges.size());
  for (const Edge& edge : edges) {
    pace.tick();
    ++first_arc[edge.from + 1];
    ++first_arc[edge.to + 1];
    arcs.resize(arcs.size() + 2);
  }
  std::partial_sum(first_arc.begin(), first_arc.end(), first_arc.begin());
  std::vector<std::uint32_t> next = first_arc;
  for (std::size_t e = 0; e < edges.size(); ++e) {
    pace.tick();
    const std::uint32_t forward = next[edges[e].from]++;
    const std::uint32_t backward = next[edges[e].to]++;
    arcs[forward] = {problem.limit[e], 0, edges[e].to, backward};
    arcs[backward] = {problem.limit[e], 0, edges[e].from, forward};
  }
}

void Network::mirror(Pace& pace) {
  for (std::uint32_t i = 0; i < size(); ++i) {
    pace.tick();
    level[i] = -level[i];
    nodes[i] = {-nodes[i].target, nodes[i].weight, -nodes[i].pull, -nodes[i].excess};
    for (Arc& arc : out(i)) arc.flow = -arc.flow;
  }
}

void Network::enforce_rules(Level slack, Pace& pace) {
  for (std::uint32_t i = 0; i < size(); ++i) {
    pace.tick();
    Node& node = nodes[i];
    if (level[i] < node.target - slack) node.absorb(node.pull - node.weight);
    if (level[i] > node.target + slack) node.absorb(node.room());
    for (Arc& arc : out(i)) {
      if (arc.flow > 0 && level[i] - level[arc.head] < arc.limit - slack) push(i, arc, -arc.flow);
    }
  }
}

}  // namespace steadfit::detail
