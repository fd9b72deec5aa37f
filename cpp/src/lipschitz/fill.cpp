#include "lipschitz/fill.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numeric>
#include <utility>

#include "lipschitz/parts.hpp"
#include "lipschitz/shortest_paths.hpp"
#include "local/neighborhood.hpp"

namespace steadfit::detail {
namespace {

// An edge conducts in inverse proportion to its limit, but at least this share of the best one.
constexpr double kLeastConductance = 1e-6;
constexpr double kTolerance = 1e-13;
constexpr std::size_t kMostIterations = 2000;

// An edge from a node of a hole to a node that has weight.
struct Rim {
  std::uint32_t node;
  double value;
  double limit;
};

// Connected nodes of weight zero. Edges and the rim name them by their place in `members`.
struct Hole {
  std::vector<std::uint32_t> members;
  std::vector<Edge> edges;
  std::vector<Rim> rim;
};

std::vector<Hole> find_holes(const Graph& graph, VectorView weights,
                             const std::vector<double>& values, Pace& pace) {
  const Parts parts(
      graph, [&](const Edge& edge) { return weights[edge.from] == 0 && weights[edge.to] == 0; },
      pace);
  std::vector<Hole> holes;
  std::vector<std::uint32_t> slot(parts.count(), UINT32_MAX);
  std::vector<std::uint32_t> place(graph.nodes);
  for (std::uint32_t i = 0; i < graph.nodes; ++i) {
    pace.tick();
    if (weights[i] > 0) continue;
    std::uint32_t& hole = slot[parts.label(i)];
    if (hole == UINT32_MAX) {
      hole = static_cast<std::uint32_t>(holes.size());
      holes.emplace_back();
    }
    place[i] = static_cast<std::uint32_t>(holes[hole].members.size());
    holes[hole].members.push_back(i);
  }
  for (const Edge& edge : graph.edges) {
    pace.tick();
    const std::uint32_t inner = weights[edge.from] == 0 ? edge.from : edge.to;
    const std::uint32_t other = edge.from + edge.to - inner;
    if (weights[inner] > 0 || inner == other) continue;
    Hole& hole = holes[slot[parts.label(inner)]];
    if (weights[other] > 0) {
      hole.rim.push_back({place[inner], values[other], edge.limit});
    } else {
      hole.edges.push_back({place[inner], place[other], edge.limit});
    }
  }
  return holes;
}

// The edges of a hole, listed from both ends.
class Links {
 public:
  struct Link {
    std::uint32_t head;
    double limit;
    double conductance;
  };

  Links(const Hole& hole, Pace& pace) : first_(hole.members.size() + 1, 0) {
    for (const Rim& rim : hole.rim) tightest_ = std::min(tightest_, rim.limit);
    for (const Edge& edge : hole.edges) {
      tightest_ = std::min(tightest_, edge.limit);
      ++first_[edge.from];
      ++first_[edge.to];
    }
    std::partial_sum(first_.begin(), first_.end(), first_.begin());
    links_.resize(first_.back());
    for (const Edge& edge : hole.edges) {
      pace.tick();
      links_[--first_[edge.from]] = {edge.to, edge.limit, conductance(edge.limit)};
      links_[--first_[edge.to]] = {edge.from, edge.limit, conductance(edge.limit)};
    }
  }

  double conductance(double limit) const {
    return limit <= tightest_ ? 1 : std::max(tightest_ / limit, kLeastConductance);
  }

  template <class Visit>
  void for_each(std::size_t node, const Visit& visit) const {
    for (std::uint32_t k = first_[node]; k < first_[node + 1]; ++k) visit(links_[k]);
  }

 private:
  std::vector<std::uint32_t> first_;
  std::vector<Link> links_;
  double tightest_ = std::numeric_limits<double>::infinity();
};

// Solves Laplace's equation by conjugate gradients. `leak` is each node's conductance to the rim
// and `residual` the current from it. The preconditioner, incomplete Cholesky, is exact on a chain.
std::vector<double> solve_laplace(const Links& links, const std::vector<double>& leak,
                                  std::vector<double> residual, Pace& pace) {
  const std::size_t size = leak.size();
  std::vector<double> inverse_pivot(size);
  for (std::size_t i = 0; i < size; ++i) {
    double pivot = leak[i];
    links.for_each(i, [&](const Links::Link& link) {
      const double share = link.head < i ? link.conductance * inverse_pivot[link.head] : 0;
      pivot += link.conductance * std::max(0.0, 1 - share);
    });
    inverse_pivot[i] = 1 / pivot;
  }
  std::vector<double> solution(size, 0.0);
  std::vector<double> direction(size, 0.0);
  std::vector<double> work(size);
  double energy = 1;
  double enough = 0;
  for (std::size_t iteration = 0; iteration < kMostIterations; ++iteration) {
    // A Gauss-Seidel sweep forward from zero, and one back.
    const auto neighbours = [&](std::size_t i, bool earlier) {
      pace.tick();
      double sum = 0;
      links.for_each(i, [&](const Links::Link& link) {
        if ((link.head < i) == earlier) sum += link.conductance * work[link.head];
      });
      return sum;
    };
    for (std::size_t i = 0; i < size; ++i) {
      work[i] = (residual[i] + neighbours(i, true)) * inverse_pivot[i];
    }
    for (std::size_t i = size; i-- > 0;) work[i] += neighbours(i, false) * inverse_pivot[i];

    const double next = std::inner_product(work.begin(), work.end(), residual.begin(), 0.0);
    if (iteration == 0) enough = kTolerance * kTolerance * next;
    if (!(next > enough)) break;
    for (std::size_t i = 0; i < size; ++i) direction[i] = work[i] + next / energy * direction[i];
    energy = next;
    for (std::size_t i = 0; i < size; ++i) {
      work[i] = leak[i] * direction[i];
      links.for_each(i, [&](const Links::Link& link) {
        work[i] += link.conductance * (direction[i] - direction[link.head]);
      });
    }
    const double curvature = std::inner_product(work.begin(), work.end(), direction.begin(), 0.0);
    if (!(curvature > 0)) break;
    for (std::size_t i = 0; i < size; ++i) {
      solution[i] += energy / curvature * direction[i];
      residual[i] -= energy / curvature * work[i];
    }
  }
  return solution;
}

std::vector<double> harmonic(const Hole& hole, const Links& links, Pace& pace) {
  const auto [lowest, highest] =
      std::minmax_element(hole.rim.begin(), hole.rim.end(),
                          [](const Rim& a, const Rim& b) { return a.value < b.value; });
  const double centre = midpoint(lowest->value, highest->value);
  const double radius = highest->value / 2 - lowest->value / 2;
  std::vector<double> leak(hole.members.size(), 0.0);
  std::vector<double> current(hole.members.size(), 0.0);
  for (const Rim& rim : hole.rim) {
    leak[rim.node] += links.conductance(rim.limit);
    if (radius > 0)
      current[rim.node] += links.conductance(rim.limit) * ((rim.value - centre) / radius);
  }
  std::vector<double> values = solve_laplace(links, leak, std::move(current), pace);
  for (double& value : values) {
    value = std::clamp(centre + radius * value, lowest->value, highest->value);
  }
  return values;
}

// The nearest values below (sign 1) or above (sign -1) that no limit holds down, or up.
std::vector<double> bend(std::vector<double> values, double sign, const Hole& hole,
                         const Links& links, Pace& pace) {
  for (double& value : values) value *= sign;
  for (const Rim& rim : hole.rim) {
    values[rim.node] = std::min(values[rim.node], sign * rim.value + rim.limit);
  }
  lower_along_arcs(
      values,
      [&](std::uint32_t i, const auto& visit) {
        links.for_each(i, [&](const Links::Link& link) { visit(link.head, link.limit); });
      },
      pace);
  for (double& value : values) value *= sign;
  return values;
}

}  // namespace

void fill_holes(const Graph& graph, VectorView weights, std::vector<double>& values, Pace& pace) {
  for (const Hole& hole : find_holes(graph, weights, values, pace)) {
    const Links links(hole, pace);
    const std::vector<double> smooth = harmonic(hole, links, pace);
    // Bending down then up obeys every limit, and so does the reverse; their mean is symmetric.
    const auto bent = [&](double sign) {
      return bend(bend(smooth, sign, hole, links, pace), -sign, hole, links, pace);
    };
    const std::vector<double> low = bent(1);
    const std::vector<double> high = bent(-1);
    for (std::size_t k = 0; k < smooth.size(); ++k) {
      values[hole.members[k]] = midpoint(low[k], high[k]);
    }
  }
}

}  // namespace steadfit::detail
