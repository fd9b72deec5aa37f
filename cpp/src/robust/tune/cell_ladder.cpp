#include "robust/tune/cell_ladder.hpp"

#include <algorithm>
#include <cmath>

namespace steadfit::detail {
namespace {

// A window's mass over a cell's, by dimension: enough cells to shape the kernel, and tiles that
// are small beside it.
constexpr double kCellsOnPlane = 8;
constexpr double kCellsInSpace = 12;

// Even a global fit gets this many tiles, since the noise may vary along x.
constexpr double kFewestTiles = 11;

// The ladder ends where a window would hold fewer of the smallest cells than this.
constexpr double kFewestCells = 4;

// Above this, the leave-one-out error of one isolated row would outweigh all the others.
constexpr double kMostLeverage = 0.9;

// A rung with less weight than this everywhere is left out.
constexpr float kLeastWeight = 0.04F;

// The narrowest window holds half a row per term, and this many more.
constexpr double kSpareRows = 3;

// The ladder goes on while a rung adds this many nats, and for one rung more.
constexpr double kLeastGain = 1.5;

double least_total(const std::vector<RungLosses>& rungs) {
  double least = HUGE_VAL;
  for (const RungLosses& rung : rungs) {
    std::array<double, 3> sums{};
    for (const PerDegree& loss : rung.losses) {
      for (std::size_t degree = 0; degree < 3; ++degree) sums[degree] += loss[degree];
    }
    least = std::min({least, sums[0], sums[1], sums[2]});
  }
  return least;
}

// The noise is no more than the best rung's error, whatever an earlier estimate made of it.
std::vector<RungLosses> calibrated(std::vector<RungLosses> rungs, double mass) {
  const auto factor =
      static_cast<float>(std::clamp(mass / (2 * least_total(rungs) + 1e-200), 1.0, 1e6));
  for (RungLosses& rung : rungs) {
    for (PerDegree& losses : rung.losses) {
      for (float& loss : losses) loss = std::min(loss * factor, kForbidden);
    }
  }
  return rungs;
}

std::vector<NodeId> parents_of(const CellTree& tree, const std::vector<RungLosses>& rungs) {
  const std::vector<NodeId>& finest = rungs.back().cells;
  std::vector<NodeId> parents(*std::max_element(finest.begin(), finest.end()) + 1);
  for (NodeId id = 0; id < parents.size(); ++id) parents[id] = tree[id].parent;
  return parents;
}

}  // namespace

const PerDegree& CellMixture::weights_at(const CellTree& tree, const WeightedRung& rung,
                                         NodeId id) {
  while (id != 0 && tree.is_cell(tree[id].parent, rung.smoothing.cut)) id = tree[id].parent;
  return rung.weights[id];
}

double noise_share(const Summaries& summaries, double noise) {
  const double* all = summaries.moments(0);
  const double mean = all[summaries.basis().powers()] / all[0];
  const double variance = all[summaries.basis().moments() - 1] / all[0] - mean * mean;
  return noise * noise / std::max(variance, noise * noise);
}

CellMixture CellLadder::climb(RungRange range, int last, const std::function<Sums(int)>& sums_for,
                              Workers& workers) const {
  const int first = std::min(range.first, last);
  std::vector<RungLosses> rungs;
  double best = -HUGE_VAL;
  for (int rung = first;; ++rung) {
    const auto [plain, scaled] = sums_for(rung);
    rungs.push_back(losses(rung, plain, scaled, workers));
    const double found = evidence(rungs, plain, workers);
    if (rung == last || (rung >= range.at_least && !(range.open && found > best + kLeastGain))) {
      return mix(first, std::move(rungs), plain, workers);
    }
    best = std::max(best, found);
  }
}

double CellLadder::split_cost() const {
  return options_.one_span || options_.unit_bandwidth ? HUGE_VAL : kSplitCost;
}

Smoothing CellLadder::smoothing_at(int rung) const {
  const auto axes = static_cast<double>(tree_.axes());
  const double total = tree_[0].weight;
  const double smallest_cell = kOffTies * total / tree_.most_cells();
  const int degree = options_.degree.value_or(basis_.degree());
  if (options_.unit_bandwidth) {
    const auto terms = static_cast<double>(basis_.terms(degree));
    const double cell_radius = 0.06 * std::min(axes, 5.0) * std::min(1.0, 2 * tree_[0].radius);
    return {{kOffTies * terms, 1}, {smallest_cell, cell_radius}, degree, ridge_};
  }
  const double mass = kOffTies * std::ldexp(total, -rung);
  const double cells = axes <= 2 ? kCellsOnPlane : kCellsInSpace;
  const double cell =
      std::max(std::min(mass / cells, kOffTies * total / kFewestTiles), smallest_cell);
  return {{mass, 0}, {cell, 0}, degree, ridge_};
}

int CellLadder::last_rung(double trusted) const {
  if (options_.unit_bandwidth) return 0;
  const double total = tree_[0].weight;
  const double terms = std::min(static_cast<double>(basis_.terms()), 10.0);
  const double least_mass =
      std::max((kSpareRows + terms / 2) / trusted, kFewestCells * total / tree_.most_cells());
  return std::max(std::ilogb(kOffTies * total / least_mass), 0);
}

RungLosses CellLadder::losses(int rung, const Summaries& summaries, const Summaries& scaled,
                              Workers& workers) const {
  const Smoothing smoothing = smoothing_at(rung);
  RungLosses out{tree_.cells(smoothing.cut), {}};
  out.losses.assign(out.cells.size(), {});
  for_fits(summaries, smoothing, out.cells.size(), workers, [&](std::size_t i, LocalFit& fit) {
    const NodeId id = out.cells[i];
    if (summaries.mass(id) > 0) fit.fit(tree_.centre(id), smoothing.span);
    for (int degree = 0; degree < 3; ++degree) {
      float& loss = out.losses[i][static_cast<std::size_t>(degree)];
      if (degree > smoothing.degree || !options_.allows(degree)) {
        loss = kForbidden;
      } else if (summaries.mass(id) > 0) {
        const LocalFit::Misfit misfit = fit.misfit(scaled.moments(id), degree);
        const double leverage = std::clamp(misfit.leverage, 0.0, kMostLeverage);
        const double left_out = misfit.squares / ((1 - leverage) * (1 - leverage));
        loss = static_cast<float>(std::min(left_out * (1 + kSurcharge * leverage) / 2, 1e20));
      }
    }
  });
  return out;
}

double CellLadder::evidence(const std::vector<RungLosses>& rungs, const Summaries& summaries,
                            Workers& workers) const {
  const double mass = summaries.mass(0), best = least_total(rungs);
  const std::vector<NodeId> parents = parents_of(tree_, rungs);
  const double loss = mixture_loss(parents, rungs, split_cost(), workers);
  // In the units of the noise that the best rung leaves, if that is less than was expected.
  return 2 * best < mass ? -mass / 2 * (1 + std::log(std::max(2 * loss / mass, 1e-6))) : -loss;
}

CellMixture CellLadder::mix(int first, std::vector<RungLosses> rungs, const Summaries& summaries,
                            Workers& workers) const {
  CellMixture mixture;
  mixture.error = 2 * least_total(rungs) / summaries.mass(0);
  rungs = calibrated(std::move(rungs), summaries.mass(0));
  const std::vector<NodeId> parents = parents_of(tree_, rungs);
  const auto weights = mix_rungs(parents, rungs, split_cost(), workers);
  for (std::size_t r = 0; r < rungs.size(); ++r) {
    const std::vector<NodeId>& cells = rungs[r].cells;
    std::vector<PerDegree> at(*std::max_element(cells.begin(), cells.end()) + 1);
    std::vector<char> known(at.size());
    float most = 0;
    for (std::size_t i = 0; i < cells.size(); ++i) {
      known[cells[i]] = 1;
      at[cells[i]] = weights[r][i];
      if (summaries.mass(cells[i]) > 0) most = std::max(most, total(weights[r][i]));
    }
    const bool needed = mixture.rungs.empty() && r + 1 == rungs.size();
    if (most < std::min(kLeastWeight, 0.5F / static_cast<float>(rungs.size())) && !needed) continue;
    for (auto id = static_cast<NodeId>(at.size()); id-- > 1;) {
      const NodeId parent = parents[id];
      if (known[id] == 0) continue;
      known[parent] = 1;
      if (summaries.mass(id) == 0) continue;
      const auto share = static_cast<float>(summaries.mass(id) / summaries.mass(parent));
      for (std::size_t degree = 0; degree < 3; ++degree)
        at[parent][degree] += share * at[id][degree];
    }
    const int number = first + static_cast<int>(r);
    mixture.rungs.push_back({number, smoothing_at(number), std::move(at)});
  }
  return mixture;
}

}  // namespace steadfit::detail
