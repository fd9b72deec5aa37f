#include "robust/screen/pilot.hpp"

#include <algorithm>
#include <set>

#include "robust/cells/quantile.hpp"
#include "robust/cells/roughness.hpp"
#include "robust/cells/row_sums.hpp"

namespace steadfit::detail {
namespace {

// A cell has at most N^0.4 rows, so both the cells and their number grow with N, and is not split
// below the weight at which its halves have no majority to speak of.
constexpr double kCellPower = 0.4;
constexpr double kSmallCell = 12.5;

// A cell is split further if close neighbours show less than this share of its variance: then it
// holds a slope, a peak or a cliff, which one band would blur.
constexpr double kSmoothShare = 0.2;

// A band starts with the labels within kCore spreads of the median, then takes in those within
// kReach spreads of its mean. An even slope reaches 1.7, so a band stops only at a gap.
constexpr double kCore = 2;
constexpr double kReach = 3;
constexpr int kMostGrowthSteps = 12;

// The share of a cell, and the fewest labels, that show a spread.
constexpr double kLeastShare = 0.25;
constexpr double kLeastLabels = 3.5;

// The cells whose median spread a cell starts from.
constexpr double kPooledCells = 9;

// Labels equal up to rounding, relative to their size.
constexpr double kRounding = 1e-13;

// A first look at a cell, from order statistics alone.
struct Glance {
  double median;
  double spread;  // from the labels nearest the median, so most of the others may be anywhere
};

class CellLabels {
 public:
  CellLabels(const Rows& rows, const CellTree::Node& cell)
      : y_(&rows.y[cell.begin]),
        weights_(rows.weights_from(cell.begin)),
        size_(cell.size()),
        weight_(cell.weight) {}

  Glance glance(Quantiles& quantiles, std::vector<double>& distances) const {
    const double share = std::min(std::max(kLeastShare, kLeastLabels / weight_), 0.6);
    const auto around = [&](double median) {
      distances.resize(size_);
      for (std::size_t i = 0; i < size_; ++i) distances[i] = std::abs(y_[i] - median);
      quantiles.assign(distances.data(), weights_, size_);
      return Glance{median, quantiles.lower(share)};
    };
    quantiles.assign(y_, weights_, size_);
    const double lower = quantiles.lower(0.5);
    const double upper = quantiles.upper(0.5);
    // The two medians may lie in different clusters.
    const Glance first = around(lower);
    const Glance second = upper == lower ? first : around(upper);
    return second.spread * (1 + 1e-6) < first.spread ? second : first;
  }

  // The labels within `reach` of `centre`.
  Band within(double centre, double reach) const {
    reach = std::max(reach * (1 + 1e-9), kRounding * std::abs(centre) + 1e-300);
    const ColumnSums sums = STEADFIT_PICK(window_sums)(y_, weights_, size_, centre, 1 / reach);
    if (sums.weight == 0) return {};
    const double mean = sums.sum / sums.weight;
    const double variance = std::max(sums.squares / sums.weight - mean * mean, 0.0) * sums.weight /
                            std::max(sums.weight - 1, sums.weight / 2);
    return {std::clamp(centre + reach * mean, sums.low, sums.high),
            sums.low < sums.high ? reach * std::sqrt(variance) : 0, sums.low, sums.high,
            sums.weight};
  }

  // Growing from the inside stops at the gap before another cluster, however large that one is.
  Band main_band(const Glance& glance, double usual) const {
    Band band = within(glance.median, kCore * usual);
    // On a slope far steeper than those nearby, the cell's own spread is the only guide.
    if (band.weight < std::max(0.8 * kLeastShare * weight_, kLeastLabels - 1)) {
      band = within(glance.median, std::max(kCore * usual, glance.spread));
    }
    for (int step = 0; step < kMostGrowthSteps; ++step) {
      const double doubt = 1 + 2 / std::max(band.weight, 1.0);  // few labels may be close by chance
      const Band next = within(band.level, kReach * std::max(band.spread * doubt, usual));
      if (next.weight == 0 || (next.low == band.low && next.high == band.high)) break;
      band = next;
    }
    // A wide band that is hollow in the middle has jumped the gap: keep the median's side.
    if (band.spread > 2 * usual &&
        within(band.level, band.spread / 2).weight < 0.1001 * band.weight) {
      const double end = glance.median < band.level ? band.low : band.high;
      band = within(end / 2 + band.level / 2, std::abs(end - band.level) / 2);
    }
    return band;
  }

  // The nearest label that differs from `label`, or `label` itself if none does.
  double next_to(double label) const {
    double nearest = HUGE_VAL;
    for (std::size_t i = 0; i < size_; ++i) {
      if (y_[i] != label && std::abs(y_[i] - label) < std::abs(nearest - label)) nearest = y_[i];
    }
    return nearest == HUGE_VAL ? label : nearest;
  }

 private:
  const double* y_;
  const double* weights_;
  std::size_t size_;
  double weight_;
};

// In the order of their rows.
std::vector<NodeId> pilot_cells(const Rows& rows, CellTree& tree, Workers& workers) {
  const Cut cut = pilot_cut(tree);
  tree.refine(cut, workers);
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
      const ColumnSums y =
          STEADFIT_PICK(column_sums)(&rows.y[node.begin], nullptr, node.size(), 0, 0);
      const Roughness::Result result = roughness[worker].measure(
          rows, tree, open[i], rows.y.data(), y.low, 1 / (y.high - y.low + 1e-300));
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

// Labels are on a lattice if most cells repeat their median and agree on the step to the next
// label. With only two or three values there is no telling steps from outliers, except that
// outliers are rare.
double label_resolution(const Rows& rows, const CellTree& tree, const std::vector<NodeId>& cells,
                        const std::vector<Glance>& glances, Workers& workers) {
  std::vector<char> repeats(cells.size());
  tree.for_cells(cells, workers, [&](std::size_t i, std::size_t) {
    repeats[i] = static_cast<char>(
        CellLabels(rows, tree[cells[i]]).within(glances[i].median, 0).weight > 1.501);
  });
  if (2 * static_cast<std::size_t>(std::count(repeats.begin(), repeats.end(), 1)) <= cells.size())
    return 0;

  std::vector<double> medians, steps, lower_ends;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (i % 256 == 0) workers.checkpoint();
    const double median = glances[i].median;
    const double next = CellLabels(rows, tree[cells[i]]).next_to(median);
    medians.push_back(median);
    if (next == median) continue;
    steps.push_back(std::abs(next - median));
    lower_ends.push_back(std::min(next, median));
  }
  if (steps.empty()) return 0;
  Quantiles quantiles;
  quantiles.assign(steps.data(), nullptr, steps.size());
  const double step = quantiles.lower(0.5);
  std::set<double> places;
  std::size_t agreeing = 0;
  for (std::size_t i = 0; i < steps.size(); ++i) {
    if (std::abs(steps[i] - step) > 1e-4 * step) continue;
    ++agreeing;
    places.insert(lower_ends[i]);
  }
  if (2 * agreeing <= steps.size()) return 0;
  const double at_median = CellLabels(rows, tree[0]).within(quantile(medians, 0.5), 0).weight;
  return places.size() > 3 || (at_median < 0.7499 * tree[0].weight && agreeing > 1) ? step : 0;
}

// The median spread of the cells nearby, which a few odd cells do not move.
double spread_around(const std::vector<std::uint32_t>& nearby, const std::vector<double>& spreads,
                     std::vector<double>& scratch) {
  // Cells of one repeated label say nothing about the noise, unless nearly all are like that.
  scratch.clear();
  for (const std::uint32_t cell : nearby) {
    if (spreads[cell] > 0) scratch.push_back(spreads[cell]);
  }
  if (4 * scratch.size() <= nearby.size()) return 0;
  const auto middle = scratch.begin() + static_cast<std::ptrdiff_t>(scratch.size() / 2);
  std::nth_element(scratch.begin(), middle, scratch.end());
  return *middle;
}

}  // namespace

Cut pilot_cut(const CellTree& tree) {
  const double total = tree[0].weight;
  // The odd factor keeps the cut off the weights that equal rows give to cells.
  return {1.0001 * std::max({kSmallCell, std::pow(total, kCellPower), total / tree.most_cells()})};
}

Pilot run_pilot(const Rows& rows, CellTree& tree, Workers& workers) {
  Pilot pilot;
  pilot.graph = link_cells(tree, pilot_cells(rows, tree, workers), workers);
  const std::vector<NodeId>& cells = pilot.graph.cells;

  std::vector<Glance> glances(cells.size());
  std::vector<std::vector<std::uint32_t>> nearby(cells.size());
  std::vector<double> spreads(cells.size());
  std::vector<Quantiles> quantiles(workers.count());
  std::vector<std::vector<double>> scratch(workers.count());
  tree.for_cells(cells, workers, [&](std::size_t i, std::size_t worker) {
    glances[i] = CellLabels(rows, tree[cells[i]]).glance(quantiles[worker], scratch[worker]);
    spreads[i] = glances[i].spread;
    nearby[i] =
        pilot.graph.around(static_cast<std::uint32_t>(i), static_cast<std::size_t>(kPooledCells),
                           [](std::uint32_t) { return true; });
  });
  pilot.resolution = label_resolution(rows, tree, cells, glances, workers);

  // A glance's spread depends on how much of its cell is poisoned. The first bands' does not.
  pilot.bands.resize(cells.size());
  for (int round = 0; round < 2; ++round) {
    const std::vector<double> before = spreads;
    tree.for_cells(cells, workers, [&](std::size_t i, std::size_t worker) {
      const CellLabels labels(rows, tree[cells[i]]);
      const Glance& glance = glances[i];
      const double usual =
          std::max(spread_around(nearby[i], before, scratch[worker]), pilot.resolution / 2);
      Band& band = pilot.bands[i] = labels.main_band(glance, usual);
      spreads[i] = band.spread;
      band.spread = std::max(band.spread, usual);
      band.median = glance.median;
      band.flat =
          glance.spread == 0 && labels.within(glance.median, 0).weight >
                                    1.0001 * std::max(tree[cells[i]].weight / 2, kLeastLabels - 1);
    });
  }
  return pilot;
}

}  // namespace steadfit::detail
