// The constraints of a projection: a graph with a limit on the difference across each edge.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace steadfit::detail {

/// A projection takes a few hundred bytes a node, so this is several gigabytes.
constexpr std::size_t kMaxNodes = std::size_t{1} << 24;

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
};

/// The number of nodes of a grid. Rejects, under `name`, an empty axis or more than kMaxNodes.
std::size_t grid_size(const char* name, const std::vector<std::size_t>& shape);

/// A row-major grid whose neighbours along axis k may differ by limits[k].
Graph grid_graph(const std::vector<std::size_t>& shape, const std::vector<double>& limits);

}  // namespace steadfit::detail
