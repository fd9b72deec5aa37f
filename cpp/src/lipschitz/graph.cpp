#include "lipschitz/graph.hpp"

#include <string>

#include "runtime/checks.hpp"

namespace steadfit::detail {
namespace {

std::string describe(const std::vector<std::size_t>& shape) {
  std::string text;
  for (const std::size_t length : shape) {
    text += (text.empty() ? "" : " x ") + std::to_string(length);
  }
  return text;
}

std::size_t grid_edges(std::size_t nodes, const std::vector<std::size_t>& shape) {
  std::size_t edges = 0;
  for (const std::size_t length : shape) edges += axis_edges(nodes, length);
  return edges;
}

}  // namespace

std::size_t grid_size(const char* name, const std::vector<std::size_t>& shape) {
  std::size_t nodes = 1;
  for (const std::size_t length : shape) {
    if (length == 0) reject(name, " must have a node along every axis, got ", describe(shape));
    if (length > kMaxNodes / nodes) {
      reject(name, " is too large: ", describe(shape), " nodes; the limit is ", kMaxNodes);
    }
    nodes *= length;
  }
  if (grid_edges(nodes, shape) > kMaxEdges) {
    reject(name, " is too large: ", describe(shape), " nodes make ", grid_edges(nodes, shape),
           " pairs of neighbours; the limit is ", kMaxEdges);
  }
  return nodes;
}

Graph grid_graph(const std::vector<std::size_t>& shape, const std::vector<double>& limits) {
  Graph graph{grid_size("grid", shape), {}, shape};
  graph.edges.reserve(grid_edges(graph.nodes, shape));
  std::size_t block = graph.nodes;
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    const std::size_t stride = block / shape[axis];
    for (std::size_t start = 0; stride < block && start < graph.nodes; start += block) {
      for (std::size_t node = start; node + stride < start + block; ++node) {
        graph.edges.push_back({static_cast<std::uint32_t>(node),
                               static_cast<std::uint32_t>(node + stride), limits[axis]});
      }
    }
    block = stride;
  }
  return graph;
}

}  // namespace steadfit::detail
