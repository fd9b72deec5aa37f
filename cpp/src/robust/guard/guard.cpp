#include "robust/guard/guard.hpp"

#include <algorithm>
#include <numeric>

#include "robust/statistics/quantile.hpp"
#include "runtime/sets.hpp"

namespace steadfit::detail {
namespace {

// The coarse curve has this many cells for q rows, so that it resolves what it must keep.
constexpr double kCellsInPoison = 4;
// Chance silences three tenths of the labels in the lightest cell, and a tenth in an ample one.
constexpr double kLightestCell = 12, kAmpleCell = 100;
// The search for the least slope, and the projection, are about quadratic in the cells.
constexpr double kMostCells = 256;

// Just under a half, whatever the rounding.
constexpr double kRoomForPoison = 0.499;
// Fewer cut rows side by side are scattered poison, not a patch.
constexpr std::size_t kFewestInPatch = 3;

std::vector<CoarseCurve::Cell> coarse_cells(const Rows& rows, const Hierarchy& tree,
                                            double heaviest) {
  struct Part {
    NodeId node;
    double total;
    void operator+=(const Part& other) { total += other.total; }
  };
  Buffer<Part> parts;
  parts.reserve(tree.leaves.size());
  for (const NodeId id : tree.leaves)
    parts.push_back({id, rows.weight_between(tree.nodes[id].begin, tree.nodes[id].end)});
  coarsen(parts, tree, heaviest);
  std::vector<CoarseCurve::Cell> cells;
  cells.reserve(parts.size());
  for (const auto& [id, total] : parts)
    cells.push_back({tree.nodes[id].begin, tree.nodes[id].end, total});
  return cells;
}

using Patches = std::vector<std::vector<std::uint32_t>>;

// With one feature the rows are in order. A patch is a run in which no two neighbours were spared.
Patches runs_of_cuts(const Rows& rows, const Buffer<Trimmed>& cut) {
  Patches runs;
  std::vector<std::uint32_t> run;
  for (std::size_t i = 0; i < rows.count + 2; ++i) {
    if (i < rows.count && cut[i] != Trimmed::no) {
      run.push_back(rows.source[i]);
    } else if (!run.empty() && (i > rows.count || cut[i - 1] == Trimmed::no)) {
      if (run.size() >= kFewestInPatch) runs.push_back(run);
      run.clear();
    }
  }
  return runs;
}

// With several, it is what was cut from neighbouring cells in which some leaf lost most of its
// rows.
Patches regions_of_cuts(const Rows& rows, const Hierarchy& tree, const CoarseCurve& curve,
                        const Buffer<Trimmed>& cut) {
  std::vector<char> struck(curve.cells.size());
  std::size_t cell = 0;
  for (const NodeId id : tree.leaves) {
    const auto [begin, end, parent] = tree.nodes[id];
    if (curve.cells[cell].end <= begin) ++cell;
    const auto lost = static_cast<std::size_t>(std::count_if(
        &cut[begin], cut.data() + end, [](Trimmed each) { return each != Trimmed::no; }));
    if (lost >= kFewestInPatch && 2 * lost > end - begin) struck[cell] = 1;
  }
  DisjointSets sets(struck.size());
  for (const auto& [a, b] : curve.links) {
    if (struck[a] != 0 && struck[b] != 0) sets.join(a, b);
  }
  Patches regions(struck.size());
  for (std::uint32_t k = 0; k < struck.size(); ++k) {
    for (std::size_t i = curve.cells[k].begin; struck[k] != 0 && i < curve.cells[k].end; ++i) {
      if (cut[i] != Trimmed::no) regions[sets.find(k)].push_back(rows.source[i]);
    }
  }
  regions.erase(std::remove(regions.begin(), regions.end(), Patches::value_type()), regions.end());
  return regions;
}

}  // namespace

// If a share s of the poison is above the honest labels, at most the rest is below them. So for
// some k, the k-th pair of order statistics lies within their range, and the nearest end holds for
// all.
Confinement confinement_of(const Rows& rows, double poison, std::size_t pairs, Workers& workers) {
  std::vector<double> ends(2 * pairs);
  workers.for_blocks(ends.size(), rows.count > kRowBlock ? 1 : ends.size(),
                     [&](std::size_t k, std::size_t last, std::size_t) {
                       for (; k < last; ++k) {
                         const double share = poison * static_cast<double>(k % pairs + 1) /
                                              static_cast<double>(pairs);
                         ends[k] = upper_quantile(rows.y.data(), rows.weights_from(0), rows.count,
                                                  k < pairs ? share : 1 - share - 1e-10, workers);
                       }
                     });
  Bound outer;
  for (std::size_t k = 0; k < pairs; ++k) {
    const double low = ends[k], high = ends[2 * pairs - 1 - k],
                 room = kRoomForPoison * (high - low);
    outer = {std::max(outer.low, low - room), std::min(outer.high, high + room)};
  }
  return {{ends[pairs - 1], ends.back()}, outer};
}

Guarded guard_rows(Layout& layout, std::size_t inputs, double poison,
                   const std::vector<double>& lipschitz, Workers& workers) {
  Rows& rows = layout.rows;
  // Its smallest groups have four rows or more, and are not too many to compare.
  const Hierarchy tree = layout.groups(std::max(4.0, static_cast<double>(rows.sites) / (1 << 14)));
  const double total = rows.weight_between(0, rows.count);
  Guarded out;
  out.poison = poison;
  // By a bare majority in each group, changed labels own twice their number of rows. The second
  // factor keeps the share below a half, and above `poison`.
  out.share = 2 * poison * (1 - poison);

  const auto [range, confined] = confinement_of(rows, poison, 2, workers);
  out.confined = confined;
  rows.labels.to_user(&out.confined.low, 1);
  rows.labels.to_user(&out.confined.high, 1);
  const double heaviest = std::max(
      {std::min(poison * total / kCellsInPoison, kAmpleCell), kLightestCell, total / kMostCells});
  const CoarseCurve curve =
      fit_coarse_curve(rows, coarse_cells(rows, tree, heaviest), poison * total,
                       working_slopes(rows.frame, rows.labels, lipschitz), range, workers);

  const Buffer<Trimmed> cut =
      cut_to_corridor(rows, tree, curve, {poison, out.share, confined}, workers);
  out.patches =
      rows.axes() == 1 ? runs_of_cuts(rows, cut) : regions_of_cuts(rows, tree, curve, cut);
  out.cut.resize(inputs);
  const auto weights_cut =
      workers.map_blocks(rows.count, kRowBlock, [&](std::size_t begin, std::size_t end) {
        double weight = 0;
        for (std::size_t i = begin; i < end; ++i) {
          if (cut[i] == Trimmed::no) continue;
          out.cut[rows.source[i]] = cut[i];
          weight += rows.weight_of(i);
        }
        return weight;
      });
  out.weight_cut = std::accumulate(weights_cut.begin(), weights_cut.end(), 0.0);

  standardize_labels(rows, {range.low, range.high}, workers);
  out.slope = curve.slope / rows.labels.unit;
  return out;
}

}  // namespace steadfit::detail
