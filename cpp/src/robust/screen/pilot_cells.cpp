// The pilot fit of several features.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "robust/noise/noise_model.hpp"
#include "robust/screen/pilot.hpp"
#include "robust/statistics/quantile.hpp"
#include "robust/statistics/row_sums.hpp"

namespace steadfit::detail {
namespace {

// A band takes in the labels within this many spreads of its level. An even slope reaches 1.7, so a
// band stops only at a gap.
constexpr double kReachSpreads = 3;
// A band's spread is at least this share of the median one's.
constexpr double kLeastSpread = 0.8;
// A smooth fit may lack these shares of the spread of a row's band, and of a jump beside it.
constexpr double kLackPerBandSpread = 0.2, kLackPerJump = 0.15;
// However thick the poison, there are about this many cells.
constexpr double kFewestCells = 24;

// The three tenths of the labels that are nearest to a quantile. Under five may be close by chance,
// but a seed must not reach past a clear majority.
Band seed_band(const Rows& rows, const CellTree::Node& cell, double share, Quantiles& quantiles,
               std::vector<double>& distances) {
  quantiles.assign(&rows.y[cell.begin], rows.weights_from(cell.begin), cell.size());
  const double middle = quantiles.midway(share);
  distances.resize(cell.size());
  for (std::size_t i = 0; i < cell.size(); ++i)
    distances[i] = std::abs(rows.y[cell.begin + i] - middle);
  quantiles.assign(distances.data(), rows.weights_from(cell.begin), cell.size());
  return {middle, middle, quantiles.upper(kOffTies * std::clamp(5 / cell.weight, 0.3, 0.6))};
}

// It grows as if its spread were at least `least`.
Band grow_band(Band band, const Rows& rows, const CellTree::Node& cell, double least) {
  for (int step = 0; step < 8; ++step) {
    // Few labels may be close by chance.
    const double doubt = band.weight > 0 ? 1 + 2 / std::max(band.weight, 1.0) : 1;
    const double reach = kReachSpreads *
                         std::max({band.spread * doubt, least, rounding_near(band.level)}) *
                         (1 + 1e-7);
    const ColumnSums sums = STEADFIT_PICK(window_sums)(
        &rows.y[cell.begin], rows.weights_from(cell.begin), cell.size(), band.level, 1 / reach);
    if (sums.weight == 0 || std::abs(sums.weight - band.weight) < 1e-9 * band.weight) break;
    const double mean = sums.sum / sums.weight;
    band = {band.median, band.level + reach * mean,
            sums.low < sums.high
                ? reach * std::sqrt(std::max(sums.squares / sums.weight - mean * mean, 0.0))
                : 0,
            sums.weight};
  }
  return band;
}

// A cell of equal labels says nothing about the noise, unless most are such.
double median_spread(std::vector<double> spreads) {
  const auto size =
      static_cast<std::size_t>(std::remove(spreads.begin(), spreads.end(), 0.0) - spreads.begin());
  return 4 * size <= spreads.size() ? 0 : median(spreads.data(), size);
}

// Each band's spread is at least that of the cells around it.
std::vector<Band> find_bands(const Rows& rows, const CellTree& tree, const CellGraph& graph,
                             PoisonShares poison, Workers& workers) {
  std::vector<Band> bands(graph.cells.size());
  std::vector<double> spreads(bands.size());
  std::vector<std::pair<Quantiles, std::vector<double>>> scratch(workers.count());
  tree.for_cells(graph.cells, workers, [&](std::size_t i, std::size_t worker) {
    const CellTree::Node& cell = tree[graph.cells[i]];
    bands[i] = grow_band(seed_band(rows, cell, 0.5 + poison.quantile_shift(), scratch[worker].first,
                                   scratch[worker].second),
                         rows, cell, 0);
    spreads[i] = bands[i].spread;
  });
  const double usual = std::max(kLeastSpread * median_spread(spreads), kStepsInScale * rows.step);
  tree.for_cells(graph.cells, workers, [&](std::size_t i, std::size_t) {
    const double least = std::max(usual, median_spread(graph.around(i, spreads)));
    bands[i] = grow_band(bands[i], rows, tree[graph.cells[i]], least);
    bands[i].spread = std::max({bands[i].spread, least, rounding_near(bands[i].level)});
  });
  return bands;
}

// Returns the poison that it found.
PoisonShares judge_rows(const Rows& rows, const CellTree& tree, Bulk bulk, double far_score,
                        CellPilot& pilot, Workers& workers) {
  RowStates& out = pilot.states;
  std::vector<PoisonShares> found(pilot.bands.size());
  tree.for_cells(pilot.graph.cells, workers, [&](std::size_t cell, std::size_t) {
    const CellTree::Node& node = tree[pilot.graph.cells[cell]];
    const Band& band = pilot.bands[cell];
    const int side = bulk.side(band.median) == bulk.side(band.level) ? bulk.side(band.median) : 0;
    double jump = 0;
    pilot.graph.for_neighbors(cell, [&](std::uint32_t other, const CellGraph::Link& link) {
      const double step = std::abs(pilot.bands[other].level - band.level);
      if (!link.wide && step > kFarScore * (band.spread + pilot.bands[other].spread))
        jump = std::max(jump, step);
    });
    for (std::size_t i = node.begin; i < node.end; ++i) {
      const double label = rows.y[i];
      const bool cut_off = bulk.side(label) != side;
      bool far = std::abs(out.residuals[i] = label - band.level) > far_score * band.spread;
      if (far || cut_off) {
        (label > band.level ? found[cell].above : found[cell].below) +=
            rows.weight_of(i) / tree[0].weight;
        // A cell may straddle a jump.
        pilot.graph.for_neighbors(cell, [&](std::uint32_t other, const CellGraph::Link&) {
          const Band& beside = pilot.bands[other];
          far = far && std::abs(label - beside.level) >
                           kReachSpreads * std::min(beside.spread, kReachSpreads * band.spread);
        });
      }
      out.verdicts[i] = far || cut_off ? Verdict::dropped : Verdict::trusted;
      out.floors[i] =
          cut_off ? 0 : std::max(kLackPerBandSpread * band.spread, far ? 0 : kLackPerJump * jump);
    }
  });
  PoisonShares all;
  for (const PoisonShares& some : found) all = {all.above + some.above, all.below + some.below};
  return all;
}

}  // namespace

CellPilot pilot_in_cells(const Rows& rows, const CellTree& tree, Bulk bulk, Workers& workers) {
  CellPilot pilot{
      {Buffer<Verdict>(rows.count), Buffer<double>(rows.count), Buffer<ShortDouble>(rows.count)},
      {},
      {}};
  Cut cut = tree.usual_cut();
  PoisonShares assumed;
  for (int round = 0; round < 4; ++round) {
    pilot.graph = link_cells(tree, tree.cells(cut), workers);
    pilot.bands = find_bands(rows, tree, pilot.graph, assumed, workers);
    const PoisonShares found = judge_rows(rows, tree, bulk, assumed.far_score(), pilot, workers);
    // Where poison won a cell, it found the honest rows on its other side. A split may halve a
    // cell.
    const PoisonShares likely = PoisonShares::tilted(
        found.all(), 2 * (found.above - found.below) / std::max(found.all(), 1e-9));
    const double wanted =
        kOffTies * std::min(1.3 * likely.rows_to_outvote(), tree[0].weight / kFewestCells);
    if (wanted < 1.3 * cut.weight &&
        std::abs(likely.quantile_shift() - assumed.quantile_shift()) < 0.05)
      break;
    cut.weight = std::max(wanted, cut.weight);
    assumed = likely;
  }
  return pilot;
}

}  // namespace steadfit::detail
