#include "robust/screen/follow_cells.hpp"

#include <algorithm>
#include <cmath>

#include "robust/cells/roughness.hpp"
#include "robust/cells/row_sums.hpp"

namespace steadfit::detail {
namespace {

// A cell has at most N^0.35 rows, so both the cells and their number grow with N, and is not split
// below the weight at which its halves have no majority to speak of.
constexpr double kCellPower = 0.35;
constexpr double kSmallCell = 12.5;

// A cell is split further if close neighbours show less than this share of its variance: then it
// holds a slope, a peak or a cliff, which one band would blur.
constexpr double kSmoothShare = 0.2;

// However thick the poison, there are about this many cells.
constexpr double kFewestCells = 24;

// A band's spread is at least this share of the median one's.
constexpr double kLeastSpread = 0.8;

// The fit must not judge a row by less than this share of its band's spread.
constexpr double kLackPerBandSpread = 0.2;

// Equal labels are common where they are more than this share of the rows.
constexpr double kTiedRows = 0.06;

// A cell holds this many times the rows that outvote the poison, since a split may halve it.
constexpr double kCellMargin = 1.3;

// The cells are cut anew this many times at most, if they or the bands' quantile would change this
// much.
constexpr int kMostRecuts = 3;
constexpr double kLeastGrowth = 1.3, kLeastShiftChange = 0.05;

// Poison is this many times as one-sided as the rows that the bands drop.
constexpr double kFoundTilt = 2;

// A row within this many spreads of a neighbouring band may belong to it.
constexpr double kNeighbourSpreads = 3;

// Less weight on one label may be one heavy row.
constexpr double kFewestTies = 2.501;

// In the order of their rows.
std::vector<NodeId> split_steep_cells(const Rows& rows, CellTree& tree, Cut cut, Workers& workers) {
  std::vector<NodeId> open = tree.cells(cut);
  if (tree.axes() > kMostBinnedAxes) return open;
  const double smallest = std::max(kSmallCell, tree[0].weight / tree.most_cells());
  std::vector<NodeId> cells;
  std::vector<Roughness> roughness(workers.count());
  while (!open.empty()) {
    std::vector<char> smooth(open.size());
    tree.for_cells(open, workers, [&](std::size_t i, std::size_t worker) {
      const CellTree::Node& node = tree[open[i]];
      if (node.weight <= smallest || node.radius == 0) return;
      const Roughness::Result result = roughness[worker].measure(rows, tree, open[i], rows.y.data(),
                                                                 nullptr, rows.y[node.begin]);
      smooth[i] =
          static_cast<char>(result.in_bins.variance() < kSmoothShare * result.in_cell.variance());
    });
    std::vector<NodeId> parents;
    for (std::size_t i = 0; i < open.size(); ++i)
      (smooth[i] != 0 ? parents : cells).push_back(open[i]);
    tree.split(parents, workers);
    open.clear();
    for (const NodeId id : parents) open.insert(open.end(), {tree[id].child, tree[id].child + 1});
  }
  std::sort(cells.begin(), cells.end(),
            [&](NodeId a, NodeId b) { return tree[a].begin < tree[b].begin; });
  return cells;
}

// Of the cells that have one. A cell of equal labels says nothing about the noise.
double median_spread(std::vector<double>& spreads, std::size_t cells) {
  spreads.erase(std::remove(spreads.begin(), spreads.end(), 0.0), spreads.end());
  return 4 * spreads.size() <= cells ? 0 : lower_median(spreads.data(), spreads.size());
}

// Each band's spread is at least that of the cells around it.
FollowedCells find_bands(const Rows& rows, const CellTree& tree, std::vector<NodeId> cells,
                         double quantile_shift, Workers& workers) {
  FollowedCells out{{}, link_cells(tree, std::move(cells), workers), {}};
  const CellGraph& graph = out.graph;
  out.bands.resize(graph.cells.size());
  std::vector<BandSeeder> seeders(workers.count());
  tree.for_cells(graph.cells, workers, [&](std::size_t i, std::size_t worker) {
    const Labels labels = labels_of(rows, tree[graph.cells[i]]);
    out.bands[i] = grow_band(seeders[worker].seed(labels, quantile_shift), labels, 0);
  });
  find_resolution(rows, tree, out, workers);

  std::vector<double> spreads;
  spreads.reserve(out.bands.size());
  for (const Band& band : out.bands) spreads.push_back(band.spread);
  const std::vector<double> first = spreads;
  const double usual = kLeastSpread * median_spread(spreads, spreads.size());
  std::vector<std::vector<double>> scratch(workers.count());
  tree.for_cells(graph.cells, workers, [&](std::size_t i, std::size_t worker) {
    std::vector<double>& around = scratch[worker];
    around.assign(1, first[i]);
    graph.for_neighbors(i, [&](std::uint32_t other, auto&) { around.push_back(first[other]); });
    const CellTree::Node& node = tree[graph.cells[i]];
    const double least = std::max({usual, median_spread(around, around.size()),
                                   kStepsInNoise * out.rows.resolution_at(node.begin)});
    Band& band = out.bands[i] =
        unless_hollow(grow_band(out.bands[i], labels_of(rows, node), least), labels_of(rows, node),
                      std::max(least, rounding_near(0)));
    band.spread = std::max({band.spread, least, rounding_near(band.level)});
  });
  return out;
}

// Returns the poison that it found.
PoisonShares judge_rows(const Rows& rows, const CellTree& tree, Bulk bulk, double far_score,
                        FollowedCells& cells, Workers& workers) {
  Followed& out = cells.rows;
  out.verdicts.resize(rows.count);
  out.residuals.resize(rows.count);
  out.lack_of_fit.resize(rows.count);
  std::vector<PoisonShares> found(cells.bands.size());
  tree.for_cells(cells.graph.cells, workers, [&](std::size_t cell, std::size_t) {
    const CellTree::Node& node = tree[cells.graph.cells[cell]];
    const Band& band = cells.bands[cell];
    const int cell_side = bulk.side(band.lower_median) == bulk.side(band.upper_median)
                              ? bulk.side(band.lower_median)
                              : 0;
    const double lack_of_fit = kLackPerBandSpread * band.spread;
    for (std::size_t i = node.begin; i < node.end; ++i) {
      const double label = rows.y[i];
      const int side = bulk.side(label);
      const bool cut_off = side != cell_side;
      bool far = std::abs(label - band.level) > far_score * band.spread;
      out.residuals[i] = label - band.level;
      // A cell may straddle a cliff.
      if (far) {
        cells.graph.for_neighbors(cell, [&](std::uint32_t other, const CellGraph::Link&) {
          const Band& beside = cells.bands[other];
          far = far &&
                std::abs(label - beside.level) >
                    kNeighbourSpreads * std::min(beside.spread, kNeighbourSpreads * band.spread);
        });
      }
      out.verdicts[i] = far || cut_off ? Verdict::dropped : Verdict::trusted;
      out.lack_of_fit[i] = cut_off ? 0 : lack_of_fit;
      if (cut_off || std::abs(label - band.level) > far_score * band.spread) {
        (label > band.level ? found[cell].above : found[cell].below) += rows.weight_of(i);
      }
    }
  });
  PoisonShares all;
  for (const PoisonShares& some : found) {
    all.above += some.above / tree[0].weight;
    all.below += some.below / tree[0].weight;
  }
  return all;
}

}  // namespace

Cut usual_cut(const CellTree& tree) {
  const double total = tree[0].weight;
  return {kOffTies *
          std::max({kSmallCell, std::pow(total, kCellPower), total / tree.most_cells()})};
}

void find_resolution(const Rows& rows, const CellTree& tree, FollowedCells& followed,
                     Workers& workers) {
  if (!rows.baseline.empty()) return;  // Ties among what that leaves are exactness.
  Followed& out = followed.rows;
  const CellGraph& graph = followed.graph;
  std::vector<Differences> steps(workers.count());
  std::vector<double> ties(graph.cells.size()), weights(graph.cells.size());
  tree.for_cells(graph.cells, workers, [&](std::size_t cell, std::size_t worker) {
    const CellTree::Node& node = tree[graph.cells[cell]];
    const auto [lower, upper] = commonest(followed.bands[cell], labels_of(rows, node));
    for (std::size_t i = node.begin; i < node.end; ++i) {
      if (!out.verdicts.empty() && out.verdicts[i] != Verdict::trusted) continue;
      const double step = rows.y[i] - std::clamp(rows.y[i], lower, upper);
      weights[cell] += rows.weight_of(i);
      if (step == 0) {
        ties[cell] += rows.weight_of(i);
      } else {
        steps[worker].add(step, rows.weight_of(i));
      }
    }
    // The medians themselves are no ties, and nor are the copies of a heavy row.
    const bool repeats = lower == upper && ties[cell] > kFewestTies;
    ties[cell] = repeats ? ties[cell] - 1 : 0;
    steps[worker].add(0, ties[cell]);
  });
  for (std::size_t i = 1; i < steps.size(); ++i) steps[0] += steps[i];
  out.resolution = out.verdicts.empty() ? steps[0].resolution()
                                        : confirmed(out.resolution, steps[0].resolution());
  if (out.resolution == 0) return;
  out.discrete.resize(rows.count);
  tree.for_cells(graph.cells, workers, [&](std::size_t cell, std::size_t) {
    double tied = ties[cell], all = weights[cell];
    graph.for_neighbors(cell, [&](std::uint32_t other, const CellGraph::Link&) {
      tied += ties[other];
      all += weights[other];
    });
    const CellTree::Node& node = tree[graph.cells[cell]];
    std::fill_n(&out.discrete[node.begin], node.size(), static_cast<char>(tied > kTiedRows * all));
  });
}

FollowedCells follow_cells(const Rows& rows, CellTree& tree, Bulk bulk, Workers& workers) {
  Cut cut = usual_cut(tree);
  tree.refine(cut, workers);
  FollowedCells out =
      find_bands(rows, tree, split_steep_cells(rows, tree, cut, workers), 0, workers);
  PoisonShares poison = judge_rows(rows, tree, bulk, kFarScore, out, workers);
  double quantile_shift = 0;
  for (int round = 0; round < kMostRecuts; ++round) {
    // Where poison won a cell, it found the honest rows on its other side.
    const PoisonShares likely = PoisonShares::tilted(
        poison.all(), kFoundTilt * (poison.above - poison.below) / std::max(poison.all(), 1e-9));
    const double wanted =
        std::min(kCellMargin * likely.rows_to_outvote(), tree[0].weight / kFewestCells);
    if (wanted < kLeastGrowth * cut.weight &&
        std::abs(likely.quantile_shift() - quantile_shift) < kLeastShiftChange)
      break;
    cut.weight = std::max(kOffTies * wanted, cut.weight);
    quantile_shift = likely.quantile_shift();
    out = find_bands(rows, tree, tree.cells(cut), quantile_shift, workers);
    poison = judge_rows(rows, tree, bulk, poison.far_score(), out, workers);
  }
  out.rows.poisoned = dropped_share(rows, out.rows, bulk);
  return out;
}

}  // namespace steadfit::detail
