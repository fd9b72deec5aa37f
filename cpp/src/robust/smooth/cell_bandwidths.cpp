#include "robust/smooth/cell_bandwidths.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "local/sums_kernel.hpp"

namespace steadfit::detail {
namespace {

// A window's mass over a cell's, by dimension: enough cells to shape the kernel, and tiles that
// are small beside it.
constexpr double kCellsOnPlane = 8;
constexpr double kCellsInSpace = 12;

// Even a global fit gets this many tiles, since the noise may vary along x.
constexpr double kFewestTiles = 11;

// The grid ends where a window would hold fewer of the smallest cells than this.
constexpr double kFewestCells = 4;

// Above this, the leave-one-out error of one isolated row would outweigh all the others.
constexpr double kMostLeverage = 0.9;

// A bandwidth with less weight than this everywhere is left out.
constexpr float kLeastWeight = 0.04F;

// The narrowest window holds half a row per term, and this many more.
constexpr double kSpareRows = 3;

// The grid goes on while a bandwidth adds this many nats, and for one bandwidth more.
constexpr double kLeastGain = 1.5;

double least_total(const std::vector<BandwidthLosses>& widths) {
  double least = HUGE_VAL;
  for (const BandwidthLosses& width : widths) {
    std::array<double, 3> sums{};
    for (const PerDegree& loss : width.losses) {
      for (std::size_t degree = 0; degree < 3; ++degree) sums[degree] += loss[degree];
    }
    least = std::min({least, sums[0], sums[1], sums[2]});
  }
  return least;
}

std::vector<NodeId> parents_of(const CellTree& tree, const std::vector<BandwidthLosses>& widths) {
  const std::vector<NodeId>& finest = widths.back().cells;
  std::vector<NodeId> parents(*std::max_element(finest.begin(), finest.end()) + 1);
  for (NodeId id = 0; id < parents.size(); ++id) parents[id] = tree[id].parent;
  return parents;
}

}  // namespace

const PerDegree& CellMixture::weights_at(const CellTree& tree, const WeightedBandwidth& width,
                                         NodeId id) {
  while (id != 0 && tree.is_cell(tree[id].parent, width.smoothing.cut)) id = tree[id].parent;
  return width.weights[id];
}

double noise_share(const Summaries& summaries, double noise) {
  const double* all = summaries.moments(0);
  const double mean = all[summaries.basis().powers()] / all[0];
  const double variance = all[summaries.basis().moments() - 1] / all[0] - mean * mean;
  return noise * noise / std::max(variance, noise * noise);
}

CellMixture CellBandwidths::climb(BandwidthRange range, int last,
                                  const std::function<Sums(int)>& sums_for,
                                  Workers& workers) const {
  const int first = std::min(range.first, last);
  std::vector<BandwidthLosses> widths;
  double best = -HUGE_VAL;
  for (int width = first;; ++width) {
    const auto [plain, scaled] = sums_for(width);
    widths.push_back(losses(width, plain, scaled, workers));
    const double found = evidence(widths, plain, workers);
    // Wide windows may all miss a fast surface, whose structure the noise within the cells shows.
    const bool pays = found > best + kLeastGain || least_total(widths) > plain.mass(0);
    if (width == last || (width >= range.at_least && !(range.open && pays))) {
      return mix(first, std::move(widths), plain, workers);
    }
    best = std::max(best, found);
  }
}

double CellBandwidths::split_cost() const {
  return options_.one_span || options_.unit_bandwidth ? HUGE_VAL : kSplitCost;
}

Smoothing CellBandwidths::smoothing_at(int width) const {
  const auto axes = static_cast<double>(tree_.axes());
  const double total = tree_[0].weight;
  const double smallest_cell = kOffTies * total / tree_.most_cells();
  const int degree = options_.degree.value_or(basis_.degree());
  if (options_.unit_bandwidth) {
    const auto terms = static_cast<double>(basis_.terms(degree));
    const double cell_radius = 0.06 * std::min(axes, 5.0) * std::min(1.0, 2 * tree_[0].radius);
    return {{kOffTies * terms, 1}, {smallest_cell, cell_radius}, degree, ridge_};
  }
  const double mass = kOffTies * std::ldexp(total, -width);
  const double cells = axes <= 2 ? kCellsOnPlane : kCellsInSpace;
  const double cell =
      std::max(std::min(mass / cells, kOffTies * total / kFewestTiles), smallest_cell);
  return {{mass, 0}, {cell, 0}, degree, ridge_};
}

int CellBandwidths::narrowest(double trusted) const {
  if (options_.unit_bandwidth) return 0;
  const double total = tree_[0].weight;
  const double terms = std::min(static_cast<double>(basis_.terms()), 10.0);
  const double least_mass =
      std::max((kSpareRows + terms / 2) / trusted, kFewestCells * total / tree_.most_cells());
  return std::max(std::ilogb(kOffTies * total / least_mass), 0);
}

BandwidthLosses CellBandwidths::losses(int width, const Summaries& summaries,
                                       const Summaries& scaled, Workers& workers) const {
  const Smoothing smoothing = smoothing_at(width);
  BandwidthLosses out{tree_.cells(smoothing.cut), {}};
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

double CellBandwidths::evidence(const std::vector<BandwidthLosses>& widths,
                                const Summaries& summaries, Workers& workers) const {
  const double mass = summaries.mass(0), best = least_total(widths);
  const std::vector<NodeId> parents = parents_of(tree_, widths);
  const double loss = mixture_loss(parents, widths, split_cost(), workers);
  // In the units of the noise that the best bandwidth leaves, if that is less than was expected.
  return 2 * best < mass ? -mass / 2 * (1 + std::log(std::max(2 * loss / mass, 1e-6))) : -loss;
}

CellMixture CellBandwidths::mix(int first, std::vector<BandwidthLosses> widths,
                                const Summaries& summaries, Workers& workers) const {
  CellMixture mixture;

  const std::vector<NodeId> parents = parents_of(tree_, widths);
  const auto weights = mix_bandwidths(parents, widths, split_cost(), workers);
  for (std::size_t r = 0; r < widths.size(); ++r) {
    const std::vector<NodeId>& cells = widths[r].cells;
    std::vector<PerDegree> at(*std::max_element(cells.begin(), cells.end()) + 1);
    std::vector<char> known(at.size());
    float most = 0;
    for (std::size_t i = 0; i < cells.size(); ++i) {
      known[cells[i]] = 1;
      at[cells[i]] = weights[r][i];
      if (summaries.mass(cells[i]) > 0) most = std::max(most, total(weights[r][i]));
    }
    const bool needed = mixture.widths.empty() && r + 1 == widths.size();
    if (most < std::min(kLeastWeight, 0.5F / static_cast<float>(widths.size())) && !needed)
      continue;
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
    mixture.widths.push_back({number, smoothing_at(number), std::move(at)});
  }
  return mixture;
}

}  // namespace steadfit::detail
