// The connected parts of a graph.
#pragma once

#include <cstddef>
#include <cstdint>
#include <numeric>
#include <vector>

#include "lipschitz/graph.hpp"
#include "runtime/pace.hpp"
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
  Parts(const Graph& graph, const Joins& joins, Pace& pace) : label_(graph.nodes) {
    // Union-find in which a node only ever points to an earlier one.
    std::iota(label_.begin(), label_.end(), 0U);
    for (const Edge& edge : graph.edges) {
      pace.tick();
      if (joins(edge)) unite(edge.from, edge.to);
    }
    for (std::uint32_t i = 0; i < label_.size(); ++i) {
      label_[i] = label_[i] == i ? count_++ : label_[label_[i]];
    }
  }

  std::uint32_t count() const { return count_; }
  std::uint32_t label(std::size_t node) const { return label_[node]; }

  /// The parts that have an edge.
  std::vector<Part> split(const Graph& graph, Pace& pace) const;

 private:
  void unite(std::uint32_t a, std::uint32_t b);

  std::vector<std::uint32_t> label_;
  std::uint32_t count_ = 0;
};

}  // namespace steadfit::detail
