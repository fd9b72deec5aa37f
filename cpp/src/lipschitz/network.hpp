// The projection's dual, a minimum-cost flow, together with the values that price it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "lipschitz/lattice.hpp"
#include "runtime/pace.hpp"

namespace steadfit::detail {

/// Think of forces. A node below its target pulls up with all its weight, one above it pulls down,
/// and one on it pulls as much as is needed. An edge stretched to its limit passes any force from
/// its upper end to its lower end: that is the flow, the edge's Lagrange multiplier. The levels
/// are optimal when these rules hold and no node is left with an excess of force.
///
/// The solvers only ever raise nodes. They lower them by raising them in the mirror image.
struct Network {
  struct Node {
    Level target;
    Mass weight;
    Mass pull;    ///< in [-weight, weight]
    Mass excess;  ///< the pull less the flow out

    /// How much excess the node can absorb once it reaches its target.
    Mass room() const { return pull + weight; }
    void absorb(Mass amount) {
      pull -= amount;
      excess -= amount;
    }
  };

  /// One direction of an edge. Twins have opposite flows.
  struct Arc {
    Level limit;
    Mass flow;
    std::uint32_t head;
    std::uint32_t twin;

    /// How far above the head the tail must be to push: flow that runs against the arc can be
    /// cancelled as soon as the edge slackens, new flow needs the edge stretched.
    Level reach() const { return flow < 0 ? -limit : limit; }
  };

  struct Arcs {
    Arc* first;
    Arc* last;
    Arc* begin() const { return first; }
    Arc* end() const { return last; }
  };

  /// All levels, pulls and flows start at zero.
  Network(const LatticeProblem& problem, Pace& pace);

  std::uint32_t size() const { return static_cast<std::uint32_t>(nodes.size()); }
  Arcs out(std::uint32_t node) {
    return {arcs.data() + first_arc[node], arcs.data() + first_arc[node + 1]};
  }

  void push(std::uint32_t tail, Arc& arc, Mass amount) {
    arc.flow += amount;
    arcs[arc.twin].flow -= amount;
    nodes[tail].excess -= amount;
    nodes[arc.head].excess += amount;
  }

  /// Negates every level and force.
  void mirror(Pace& pace);

  /// Resets the pulls and flows that break the rules by more than `slack`, which leaves excesses.
  void enforce_rules(Level slack, Pace& pace);

  std::vector<Level> level;
  std::vector<Node> nodes;
  std::vector<std::uint32_t> first_arc;
  std::vector<Arc> arcs;
  std::size_t moves = 0;
};

}  // namespace steadfit::detail
