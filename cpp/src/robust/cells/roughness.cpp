#include "robust/cells/roughness.hpp"

#include <algorithm>
#include <cmath>

namespace steadfit::detail {
namespace {

constexpr double kMostBins = 4096;

// Standard errors by which residuals must cluster to call for a finer span.
constexpr double kClearly = 5;

}  // namespace

Roughness::Result Roughness::measure(const Rows& rows, const CellTree& tree, NodeId cell,
                                     const double* values, const double* kept, double centre) {
  const CellTree::Node& node = tree[cell];
  const double wanted = std::min(node.weight / 2, kMostBins);
  const int side = std::max(
      static_cast<int>(std::pow(wanted, 1 / static_cast<double>(tree.axes())) + 0.4999), 1);
  index_.assign(node.size(), 0);
  std::size_t bins = 1;
  for (std::size_t k = 0; k < tree.axes(); ++k) {
    const double low = tree.low(cell)[k];
    const double width = tree.high(cell)[k] - low;
    // Just under `side`, so that no row of a lattice lies on a bin's edge.
    const double to_bin = width > 1e-300 ? side * (1 - 1e-7) / width : 0;
    const double* x = &rows.x[k][node.begin];
    for (std::size_t i = 0; i < index_.size(); ++i) {
      index_[i] = index_[i] * side + static_cast<int>((x[i] - low) * to_bin);
    }
    bins *= static_cast<std::size_t>(side);
  }
  bins_.assign(bins, {});
  for (std::size_t i = node.begin; i < node.end; ++i) {
    if (kept != nullptr && kept[i] == 0) continue;
    const double weight = rows.weight_of(i);
    const double value = values[i] - centre;
    Bin& bin = bins_[static_cast<std::size_t>(index_[i - node.begin])];
    bin = {bin.weight + weight, bin.sum + weight * value, bin.squares + weight * value * value};
  }

  Bin all{};
  double explained = 0, shared_bins = 0;
  for (const Bin& bin : bins_) {
    const double shared = bin.weight > 1.501 ? 1 : 0;
    all = {all.weight + shared * bin.weight, all.sum + shared * bin.sum,
           all.squares + shared * bin.squares};
    explained += shared * bin.sum * bin.sum / std::max(bin.weight, 1.0);
    shared_bins += shared;
  }
  if (shared_bins == 0) return {};
  // Rounding must not pass for variation.
  const double rounding = 1e-12 * all.squares;
  return {{std::max(all.squares - explained, rounding), all.weight - shared_bins},
          {std::max(all.squares - all.sum * all.sum / all.weight, rounding), all.weight - 1},
          {all.squares, all.weight}};
}

// Two analyses of variance: small bins against their cells, and cells against the fit.
double lack_of_fit_in_cells(const Rows& rows, const CellTree& tree,
                            const std::vector<NodeId>& cells, const double* residuals,
                            const double* kept, Workers& workers) {
  if (tree.axes() > kMostBinnedAxes) return HUGE_VAL;
  std::vector<Roughness::Result> results(cells.size());
  std::vector<Roughness> roughness(workers.count());
  tree.for_cells(cells, workers, [&](std::size_t i, std::size_t worker) {
    results[i] = roughness[worker].measure(rows, tree, cells[i], residuals, kept, 0);
  });
  Scatter in_bins, in_cells, about_fit;
  for (const Roughness::Result& result : results) {
    in_bins += result.in_bins;
    in_cells += result.in_cell;
    about_fit += result.about_centre;
  }
  const auto exceeds = [](const Scatter& fine, const Scatter& coarse) {
    const double freedom = coarse.freedom - fine.freedom;
    if (freedom < 1 || fine.freedom < 1) return false;
    const double doubt = std::sqrt(2 / freedom + 2 / fine.freedom);
    return (coarse.squares - fine.squares) / freedom > fine.variance() * (1 + kClearly * doubt);
  };
  if (exceeds(in_bins, in_cells)) return 0;
  const auto count = static_cast<double>(cells.size());
  const double most = std::pow(std::sqrt(2 * std::log(count)) + 1.5, 2);
  const bool stands_out = std::any_of(results.begin(), results.end(), [&](const auto& result) {
    const double variance = std::max(in_cells.variance(), result.in_cell.variance());
    return result.about_centre.squares - result.in_cell.squares > most * variance;
  });
  return stands_out || exceeds(in_cells, about_fit) ? 2 * tree[0].weight / count : HUGE_VAL;
}

}  // namespace steadfit::detail
