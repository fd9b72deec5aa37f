#include "lipschitz/parts.hpp"

namespace steadfit::detail {

std::vector<Part> Parts::split(const Graph& graph, Pace& pace) const {
  constexpr std::uint32_t kNone = UINT32_MAX;
  std::vector<std::uint32_t> slot(count_, kNone);
  std::vector<Part> parts;
  for (const Edge& edge : graph.edges) {
    pace.tick();
    const std::uint32_t part = label_[edge.from];
    if (part != label_[edge.to]) continue;
    if (slot[part] == kNone) {
      slot[part] = static_cast<std::uint32_t>(parts.size());
      parts.emplace_back();
    }
    parts[slot[part]].graph.edges.push_back(edge);
  }
  std::vector<std::uint32_t> place(graph.nodes);
  for (std::uint32_t i = 0; i < graph.nodes; ++i) {
    pace.tick();
    if (slot[label_[i]] == kNone) continue;
    Part& part = parts[slot[label_[i]]];
    place[i] = static_cast<std::uint32_t>(part.graph.nodes++);
    part.members.push_back(i);
  }
  for (Part& part : parts) {
    pace.tick(part.graph.edges.size());
    for (Edge& edge : part.graph.edges) edge = {place[edge.from], place[edge.to], edge.limit};
  }
  return parts;
}

}  // namespace steadfit::detail
