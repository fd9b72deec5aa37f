#include "lipschitz/balance.hpp"

#include <algorithm>

namespace steadfit::detail {
namespace {

// Dijkstra's search from one node. A node's distance is how far the source rises before that node
// has to follow. The search goes on past each outlet for as long as its tree stays valid.
class Search {
 public:
  Search(Network& network, Pace& pace)
      : network_(network), pace_(pace), distance_(network.size(), kFar), back_(network.size()) {}

  void run(std::uint32_t source) {
    source_ = source;
    rise_ = 0;
    reach(source, 0);
    // The queue grows in the loop; ties are common, and it spares them the heap.
    for (std::size_t next = 0; next < ready_.size() ? scan(ready_[next++]) : advance();) {
      pace_.tick();
    }
    for (const std::uint32_t i : reached_) {
      if (distance_[i] < rise_) {
        network_.level[i] += rise_ - distance_[i];
        ++network_.moves;
      }
      distance_[i] = kFar;
    }
    reached_.clear();
    ready_.clear();
    events_.clear();
  }

 private:
  // Marks an event at which a node reaches its target, rather than starts to rise.
  static constexpr std::uint32_t kAtTarget = 1U << 31;
  struct Event {
    Level rise;
    std::uint32_t node;
    bool operator<(const Event& other) const { return rise > other.rise; }
  };

  void schedule(Level rise, std::uint32_t node) {
    events_.push_back({rise, node});
    std::push_heap(events_.begin(), events_.end());
  }

  void reach(std::uint32_t node, Level distance) {
    if (distance_[node] == kFar) reached_.push_back(node);
    distance_[node] = distance;
    if (distance == rise_) {
      ready_.push_back(node);
    } else {
      schedule(distance, node);
    }
  }

  // These return whether the search goes on.
  bool advance() {
    std::pop_heap(events_.begin(), events_.end());
    const Event event = events_.back();
    events_.pop_back();
    rise_ = event.rise;
    if (event.node >= kAtTarget) return absorb(event.node - kAtTarget);
    return distance_[event.node] != rise_ || scan(event.node);
  }

  bool scan(std::uint32_t i) {
    const Network::Node& node = network_.nodes[i];
    const Level level = network_.level[i];
    if (node.excess < 0 && !(send(i, -node.excess).intact && unfinished())) return false;
    if (node.room() > 0) {
      if (node.target > level) {
        schedule(rise_ + node.target - level, i + kAtTarget);
      } else if (!absorb(i)) {
        return false;
      }
    }
    for (const Network::Arc& arc : network_.out(i)) {
      const Level distance = rise_ + network_.level[arc.head] + arc.reach() - level;
      if (distance >= distance_[arc.head]) continue;
      back_[arc.head] = arc.twin;
      reach(arc.head, distance);
    }
    return true;
  }

  bool absorb(std::uint32_t i) {
    const Sent sent = send(i, network_.nodes[i].room());
    network_.nodes[i].absorb(sent.amount);
    return sent.intact && unfinished();
  }

  bool unfinished() const { return network_.nodes[source_].excess > 0; }

  struct Sent {
    Mass amount;
    bool intact;  // false if the path cancelled all the flow of an edge
  };

  // Sends as much as it can of `wanted` down the tree, from the source to `sink`.
  Sent send(std::uint32_t sink, Mass wanted) {
    Sent sent{std::min(wanted, network_.nodes[source_].excess), true};
    for (std::uint32_t i = sink; i != source_; i = network_.arcs[back_[i]].head) {
      pace_.tick();
      const Mass opposed = network_.arcs[back_[i]].flow;
      if (opposed > 0 && opposed <= sent.amount) sent = {opposed, false};
    }
    for (std::uint32_t i = sink; i != source_; i = network_.arcs[back_[i]].head) {
      network_.push(i, network_.arcs[back_[i]], -sent.amount);
    }
    return sent;
  }

  Network& network_;
  Pace& pace_;
  std::vector<Level> distance_;
  std::vector<std::uint32_t> back_;  // the arc to the parent in the tree
  std::vector<std::uint32_t> reached_;
  std::vector<std::uint32_t> ready_;
  std::vector<Event> events_;
  std::uint32_t source_ = 0;
  Level rise_ = 0;
};

}  // namespace

bool balance(Network& network, std::size_t most_searches, Pace& pace) {
  network.enforce_rules(0, pace);
  Search search(network, pace);
  bool balanced = true;
  for (int side = 0; side < 2; ++side) {
    for (std::uint32_t i = 0; i < network.size(); ++i) {
      for (; network.nodes[i].excess > 0 && most_searches > 0; --most_searches) {
        pace.tick();
        search.run(i);
      }
      balanced = balanced && network.nodes[i].excess <= 0;
    }
    network.mirror(pace);
  }
  return balanced;
}

}  // namespace steadfit::detail
