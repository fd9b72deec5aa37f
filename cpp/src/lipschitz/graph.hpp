// The constraints of a projection: a graph with a limit on the difference across each edge.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace steadfit::detail {

/// A projection takes about 100 bytes a node and as much an edge, so these are several gigabytes.
constexpr std::size_t kMaxNodes = std::size_t{1} << 24;
constexpr std::size_t kMaxEdges = std::size_t{1} << 25;

/// Demands |g[from] - g[to]| <= limit. The limit may be zero or infinite.
struct Edge {
  std::uint32_t from;
  std::uint32_t to;
  double limit;
};

/// Need not be connected. List each edge once, in either direction.
struct Graph {
  std::size_t nodes = 0;
  std::vector<Edge> edges;
  /// Set by grid_graph alone, whose edges run axis by axis. Clear it if you change them.
  std::vector<std::size_t> shape = {};
};

/// The number of nodes of a grid. Rejects, under `name`, an empty axis or a size past the limits.
std::size_t grid_size(const char* name, const std::vector<std::size_t>& shape);

/// The number of edges of a grid of `nodes` nodes along an axis of `length` nodes.
inline std::size_t axis_edges(std::size_t nodes, std::size_t length) {
  return nodes - nodes / length;
}

/// A row-major grid whose neighbours along axis k may differ by limits[k].
Graph grid_graph(const std::vector<std::size_t>& shape, const std::vector<double>& limits);

}  // namespace steadfit::detail
