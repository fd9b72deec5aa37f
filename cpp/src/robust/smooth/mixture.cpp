#include "robust/smooth/mixture.hpp"

#include <algorithm>
#include <cmath>

#include "robust/smooth/odds.hpp"

namespace steadfit::detail {
namespace {

// A node that is taken less often than this adds nothing to the weights.
constexpr double kNegligibleChance = 1e-6;

constexpr std::size_t kNodesInBlock = 1024;

// A bandwidth's value on each node down to its cells: a column for each degree.
class NodeTable {
 public:
  explicit NodeTable(const BandwidthLosses& width)
      : nodes_(*std::max_element(width.cells.begin(), width.cells.end()) + 1),
        values_(3 * nodes_) {}

  std::size_t nodes() const { return nodes_; }
  std::array<double*, 3> columns() {
    return {values_.data(), &values_[nodes_], &values_[2 * nodes_]};
  }

  // The bandwidth's losses, which are infinite on the nodes that cannot take it.
  void sum_up(const std::vector<NodeId>& parents, const BandwidthLosses& width) {
    std::fill(values_.begin(), values_.end(), HUGE_VAL);
    const std::array<double*, 3> sums = columns();
    for (std::size_t i = 0; i < width.cells.size(); ++i) {
      for (std::size_t degree = 0; degree < 3; ++degree)
        sums[degree][width.cells[i]] = width.losses[i][degree];
    }
    for (std::size_t id = nodes_; id-- > 1;) {
      if (sums[0][id] == HUGE_VAL) continue;
      const NodeId parent = parents[id];
      const bool first = sums[0][parent] == HUGE_VAL;
      for (double* column : sums) column[parent] = column[id] + (first ? 0 : column[parent]);
    }
    if (width.fewest_cells > 1) forbid_small_nodes(parents, width);
  }

 private:
  void forbid_small_nodes(const std::vector<NodeId>& parents, const BandwidthLosses& width) {
    std::vector<NodeId> cells(nodes_);
    for (const NodeId id : width.cells) cells[id] = 1;
    for (std::size_t id = nodes_; id-- > 1;) {
      cells[parents[id]] += cells[id];
      if (cells[id] >= width.fewest_cells) continue;
      for (double* column : columns()) column[id] = HUGE_VAL;
    }
  }

  std::size_t nodes_;
  Buffer<double> values_;
};

// Small tables are not worth the threads.
template <class Body>
void for_widths(std::size_t widths, std::size_t nodes, Workers& workers, const Body& body) {
  workers.for_blocks(widths, nodes > 2 * kNodesInBlock ? 1 : widths,
                     [&](std::size_t begin, std::size_t end, std::size_t) {
                       for (std::size_t r = begin; r < end; ++r) body(r);
                     });
}

struct Posterior {
  std::vector<NodeTable> sums;  // by bandwidth
  // A node's sum of exp(-loss) over its bandwidths, as their least loss and the sum relative to
  // that.
  Buffer<double> least, relative;
  Buffer<double> stays;  // each node's chance of staying whole, were it reached
  double loss = 0;
};

Posterior infer(const std::vector<NodeId>& parents, const std::vector<BandwidthLosses>& widths,
                double split_cost, Workers& workers) {
  const std::size_t nodes = parents.size();
  Posterior out{{widths.begin(), widths.end()},
                Buffer<double>(nodes, HUGE_VAL),
                Buffer<double>(nodes, 0.0),
                Buffer<double>(nodes, 0.0)};
  for_widths(widths.size(), nodes, workers,
             [&](std::size_t r) { out.sums[r].sum_up(parents, widths[r]); });

  Buffer<double> whole(nodes);
  workers.for_blocks(nodes, kNodesInBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
    double *least = &out.least[begin], *relative = &out.relative[begin];
    const auto for_losses = [&](const auto& visit) {
      for (NodeTable& sums : out.sums) {
        if (sums.nodes() <= begin) continue;
        for (const double* losses : sums.columns())
          visit(losses + begin, std::min(end, sums.nodes()) - begin);
      }
    };
    const auto lower = STEADFIT_PICK(take_least);
    const auto add = STEADFIT_PICK(add_odds);
    for_losses([=](const double* losses, std::size_t count) { lower(losses, count, least); });
    for_losses(
        [=](const double* losses, std::size_t count) { add(losses, least, count, relative); });
    for (std::size_t i = 0; i < end - begin; ++i)
      whole[begin + i] = least[i] - std::log(relative[i]);
  });

  Buffer<double> halves(nodes, HUGE_VAL);
  for (std::size_t id = nodes; id-- > 0;) {
    if (out.relative[id] == 0) continue;
    const double split = halves[id] + split_cost, other = odds(std::abs(split - whole[id]));
    out.loss = std::min(whole[id], split) - (other > 0 ? std::log(1 + other) : 0);
    out.stays[id] = (whole[id] <= split ? 1 : other) / (1 + other);
    double& both = halves[parents[id]];
    both = both == HUGE_VAL ? out.loss : both + out.loss;
  }
  return out;
}

}  // namespace

double mixture_loss(const std::vector<NodeId>& parents, const std::vector<BandwidthLosses>& widths,
                    double split_cost, Workers& workers) {
  return infer(parents, widths, split_cost, workers).loss;
}

std::vector<std::vector<PerDegree>> mix_bandwidths(const std::vector<NodeId>& parents,
                                                   const std::vector<BandwidthLosses>& widths,
                                                   double split_cost, Workers& workers) {
  Posterior posterior = infer(parents, widths, split_cost, workers);

  // Each node's chance of being reached, then the weight that it gives to its best bandwidth.
  Buffer<double> shares(parents.size(), 1);
  for (std::size_t id = 1; id < parents.size(); ++id) {
    shares[id] = shares[parents[id]] * (1 - posterior.stays[parents[id]]);
  }
  for (std::size_t id = 0; id < parents.size(); ++id) {
    shares[id] *= posterior.stays[id] / std::max(posterior.relative[id], 1.0);
  }
  std::vector<std::vector<PerDegree>> weights(widths.size());
  for_widths(widths.size(), parents.size(), workers, [&](std::size_t r) {
    NodeTable& table = posterior.sums[r];
    const std::array<double*, 3> columns = table.columns();
    for (std::size_t id = 0; id < table.nodes(); ++id) {
      const bool counts = shares[id] > kNegligibleChance;
      for (double* column : columns) {
        column[id] = (counts ? shares[id] * odds(column[id] - posterior.least[id]) : 0) +
                     (id > 0 ? column[parents[id]] : 0);
      }
    }
    weights[r].resize(widths[r].cells.size());
    std::transform(
        widths[r].cells.begin(), widths[r].cells.end(), weights[r].begin(), [&](NodeId id) {
          return PerDegree{static_cast<float>(columns[0][id]), static_cast<float>(columns[1][id]),
                           static_cast<float>(columns[2][id])};
        });
  });
  return weights;
}

}  // namespace steadfit::detail
