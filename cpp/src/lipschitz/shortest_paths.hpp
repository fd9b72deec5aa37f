// Dijkstra's algorithm from every node at once.
#pragma once

#include <cstdint>
#include <functional>
#include <queue>
#include <utility>
#include <vector>

#include "runtime/pace.hpp"

namespace steadfit::detail {

/// Lowers `values` as little as possible until values[head] <= values[node] + length on every arc.
/// arcs(node, visit) calls visit(head, length) for each arc out of a node; no length is negative.
template <class Value, class Arcs>
void lower_along_arcs(std::vector<Value>& values, const Arcs& arcs, Pace& pace) {
  using Entry = std::pair<Value, std::uint32_t>;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> lowered;
  std::uint32_t swept = 0;
  const auto scan = [&](std::uint32_t node) {
    pace.tick();
    arcs(node, [&](std::uint32_t head, Value length) {
      if (values[head] <= values[node] + length) return;
      values[head] = values[node] + length;
      if (head < swept) lowered.emplace(values[head], head);
    });
  };
  for (; swept < values.size(); ++swept) scan(swept);
  while (!lowered.empty()) {
    const auto [value, node] = lowered.top();
    lowered.pop();
    if (value == values[node]) scan(node);
  }
}

}  // namespace steadfit::detail
