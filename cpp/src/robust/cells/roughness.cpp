#include "robust/cells/roughness.hpp"

#include <cmath>

namespace steadfit::detail {
namespace {

constexpr double kMostBins = 4096;

}  // namespace

Roughness::Result Roughness::measure(const Rows& rows, const CellTree& tree, NodeId cell,
                                     const double* values, double centre, double scale) {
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
    if (!rows.verdict.empty() && rows.verdict[i] != Verdict::trusted) continue;
    const double weight = rows.weight_of(i);
    const double value = (values[i] - centre) * scale;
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

}  // namespace steadfit::detail
