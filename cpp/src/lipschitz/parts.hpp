// The connected parts of a graph.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "lipschitz/graph.hpp"
#include "runtime/pace.hpp"
#include "runtime/sets.hpp"
#include "steadfit/common.hpp"

namespace steadfit::detail {

/// A connected part, as a graph of its own. Its nodes and edges keep their order.
struct Part {
  std::vector<std::uint32_t> members;
  Graph graph;

  /// The members' share of one value per node. Empty stays empty.
  std::vector<double> select(VectorView values) const {
    std::vector<double> selected;
    for (std::size_t k = 0; values.size > 0 && k < members.size(); ++k) {
      selected.push_back(values[members[k]]);
    }
    return selected;
  }
};

/// Labels the parts that the edges for which joins(edge) holds connect.
class Parts {
 public:
  template <class Joins>
  Parts(const Graph& graph, const Joins& joins, Pace& pace) {
    DisjointSets sets(graph.nodes);
    for (const Edge& edge : graph.edges) {
      pace.tick();
      if (joins(edge)) sets.join(edge.from, edge.to);
    }
    label_ = std::move(sets).numbered();
    for (const std::uint32_t part : label_) count_ = std::max(count_, part + 1);
  }

  std::uint32_t count() const { return count_; }
  std::uint32_t label(std::size_t node) const { return label_[node]; }

  /// The parts that have an edge.
  std::vector<Part> split(const Graph& graph, Pace& pace) const;

 private:
  std::vector<std::uint32_t> label_;
  std::uint32_t count_ = 0;
};

}  // namespace steadfit::detail
