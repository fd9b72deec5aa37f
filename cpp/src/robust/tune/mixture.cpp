#include "robust/tune/mixture.hpp"

#include <algorithm>
#include <cmath>

namespace steadfit::detail {
namespace {

// A term this many nats below another adds nothing to their sum.
constexpr double kNegligible = 12;

constexpr std::size_t kNodesPerTask = 2048;

using Sums = std::array<double, 3>;

// A sum of exp(-loss), as the least loss and the sum relative to it.
struct Evidence {
  double least = HUGE_VAL, sum = 0;

  void add(double loss) {
    if (loss < least) {
      sum = least - loss < kNegligible ? sum * std::exp(static_cast<float>(loss - least)) + 1 : 1;
      least = loss;
    } else if (loss - least < kNegligible) {
      sum += std::exp(static_cast<float>(least - loss));
    }
  }
  double loss() const { return sum > 0 ? least - std::log(sum) : HUGE_VAL; }
};

// The rung's losses on each node, or negative below its cells.
std::vector<Sums> sum_up(const std::vector<NodeId>& parents, const RungLosses& rung) {
  std::vector<Sums> sums(*std::max_element(rung.cells.begin(), rung.cells.end()) + 1, {-1, 0, 0});
  for (std::size_t i = 0; i < rung.cells.size(); ++i) {
    std::copy(rung.losses[i].begin(), rung.losses[i].end(), sums[rung.cells[i]].begin());
  }
  for (std::size_t id = sums.size(); id-- > 1;) {
    if (sums[id][0] < 0) continue;
    Sums& parent = sums[parents[id]];
    parent = {std::max(parent[0], 0.0) + sums[id][0], parent[1] + sums[id][1],
              parent[2] + sums[id][2]};
  }
  return sums;
}

// Small tables are not worth the threads.
template <class Body>
void for_rungs(std::size_t rungs, std::size_t nodes, Workers& workers, const Body& body) {
  workers.for_blocks(rungs, nodes > kNodesPerTask ? 1 : rungs,
                     [&](std::size_t begin, std::size_t end, std::size_t) {
                       for (std::size_t r = begin; r < end; ++r) body(r);
                     });
}

struct Posterior {
  std::vector<std::vector<Sums>> sums;  // by rung
  std::vector<Evidence> whole;          // of each node's rungs
  std::vector<double> stays;            // each node's chance of staying whole, were it reached
  double loss = 0;
};

Posterior infer(const std::vector<NodeId>& parents, const std::vector<RungLosses>& rungs,
                double split_cost, Workers& workers) {
  std::vector<std::vector<Sums>> all(rungs.size());
  for_rungs(rungs.size(), parents.size(), workers,
            [&](std::size_t r) { all[r] = sum_up(parents, rungs[r]); });
  std::vector<Evidence> whole(parents.size());
  workers.for_blocks(parents.size(), kNodesPerTask,
                     [&](std::size_t begin, std::size_t end, std::size_t) {
                       // Knowing the least loss first spares the exponentials of all that are far
                       // above it.
                       for (const bool adding : {false, true}) {
                         for (const std::vector<Sums>& sums : all) {
                           for (std::size_t id = begin; id < std::min(end, sums.size()); ++id) {
                             if (sums[id][0] < 0) continue;
                             for (const double loss : sums[id]) {
                               if (adding) {
                                 whole[id].add(loss);
                               } else {
                                 whole[id].least = std::min(whole[id].least, loss);
                               }
                             }
                           }
                         }
                       }
                     });

  double loss = 0;
  std::vector<double> halves(parents.size()), stays(parents.size());
  std::vector<char> has_halves(parents.size());
  for (std::size_t id = parents.size(); id-- > 0;) {
    if (whole[id].sum == 0) continue;
    const double own = whole[id].loss();
    Evidence either;
    either.add(own);
    if (has_halves[id] != 0) either.add(halves[id] + split_cost);
    loss = either.loss();
    stays[id] = std::min(std::exp(loss - own), 1.0);
    halves[parents[id]] += loss;
    has_halves[parents[id]] = 1;
  }
  return {std::move(all), std::move(whole), std::move(stays), loss};
}

}  // namespace

double mixture_loss(const std::vector<NodeId>& parents, const std::vector<RungLosses>& rungs,
                    double split_cost, Workers& workers) {
  return infer(parents, rungs, split_cost, workers).loss;
}

std::vector<std::vector<PerDegree>> mix_rungs(const std::vector<NodeId>& parents,
                                              const std::vector<RungLosses>& rungs,
                                              double split_cost, Workers& workers) {
  Posterior posterior = infer(parents, rungs, split_cost, workers);
  const std::vector<Evidence>& whole = posterior.whole;
  const std::vector<double>& stays = posterior.stays;
  // Each node's chance of being reached.
  std::vector<double> reached(parents.size(), 1);
  for (std::size_t id = 1; id < parents.size(); ++id) {
    reached[id] = reached[parents[id]] * (1 - stays[parents[id]]);
  }

  std::vector<std::vector<PerDegree>> weights(rungs.size());
  for_rungs(rungs.size(), parents.size(), workers, [&](std::size_t r) {
    std::vector<Sums>& sums = posterior.sums[r];
    weights[r].reserve(rungs[r].cells.size());
    for (std::size_t id = 0; id < sums.size(); ++id) {
      if (sums[id][0] < 0) continue;
      const double share = reached[id] * stays[id] / whole[id].sum;
      for (std::size_t degree = 0; degree < 3; ++degree) {
        const double excess = sums[id][degree] - whole[id].least;
        const bool counts = share > 1e-6 && excess < kNegligible;
        sums[id][degree] = (counts ? share * std::exp(static_cast<float>(-excess)) : 0) +
                           (id > 0 ? sums[parents[id]][degree] : 0);
      }
    }
    for (const NodeId id : rungs[r].cells) {
      weights[r].push_back({static_cast<float>(sums[id][0]), static_cast<float>(sums[id][1]),
                            static_cast<float>(sums[id][2])});
    }
  });
  return weights;
}

}  // namespace steadfit::detail
