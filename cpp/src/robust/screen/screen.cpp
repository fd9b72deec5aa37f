#include "robust/screen/screen.hpp"

#include <algorithm>

#include "robust/cells/quantile.hpp"
#include "robust/cells/roughness.hpp"
#include "robust/screen/patches.hpp"

namespace steadfit::detail {
namespace {

// A band this many times wider than most is junk, unless it is a steep slope.
constexpr double kJunkSpread = 16;

// Residuals below this share of the labels' spread are the polynomials' own error, not poison.
constexpr double kLeastNoise = 1e-5;

// Whether one feature explains half of the variance of the labels in the band.
bool is_slope(const Rows& rows, const CellTree& tree, NodeId id, const Band& band) {
  if (rows.axes() > kMostBinnedAxes) return false;  // among many, one would by chance
  for (std::size_t k = 0; k < rows.axes(); ++k) {
    double x_sum = 0, xx = 0, xy = 0, yy = 0;
    for (std::size_t i = tree[id].begin; i < tree[id].end; ++i) {
      if (!band.holds(rows.y[i])) continue;
      const double x = rows.x[k][i] - tree.centre(id)[k];
      const double y = (rows.y[i] - band.level) / band.spread;
      x_sum += rows.weight_of(i) * x;
      xx += rows.weight_of(i) * x * x;
      xy += rows.weight_of(i) * x * y;
      yy += rows.weight_of(i) * y * y;
    }
    if (2 * xy * xy > (xx - x_sum * x_sum / band.weight) * yy && xy != 0) return true;
  }
  return false;
}

// The verdict on the rows in each cell's band.
std::vector<Verdict> judge_bands(const Rows& rows, const CellTree& tree, const Pilot& pilot,
                                 const std::vector<char>& patch) {
  std::vector<double> spreads, weights;
  for (std::size_t i = 0; i < patch.size(); ++i) {
    if (patch[i] != 0) continue;
    spreads.push_back(pilot.bands[i].spread);
    weights.push_back(pilot.bands[i].weight);
  }
  const double usual = quantile(spreads, 0.75, weights);
  std::vector<Verdict> verdicts(patch.size(), Verdict::trusted);
  for (std::size_t i = 0; i < patch.size(); ++i) {
    const Band& band = pilot.bands[i];
    if (patch[i] != 0) {
      verdicts[i] = Verdict::banned;
    } else if (usual > 0 && band.spread > kJunkSpread * usual &&
               !is_slope(rows, tree, pilot.graph.cells[i], band)) {
      verdicts[i] = Verdict::dropped;
    }
  }
  return verdicts;
}

void judge_rows(Rows& rows, const CellTree& tree, const Pilot& pilot,
                const std::vector<Verdict>& verdicts, std::size_t cell) {
  const Band band = pilot.bands[cell];
  const CellTree::Node& node = tree[pilot.graph.cells[cell]];
  // A flat band may have grown over honest labels beside the repeated one.
  const bool only_repeats = verdicts[cell] == Verdict::banned && band.flat;
  const double low = only_repeats ? band.median : band.low;
  const double high = only_repeats ? band.median : band.high;
  const Verdict inside = verdicts[cell];
  for (std::size_t i = node.begin; i < node.end; ++i) {
    rows.verdict[i] = std::max(low - rows.y[i], rows.y[i] - high) <= 0 ? inside : Verdict::dropped;
  }
  // A patch reaches into the cells around it, where its rows are the minority.
  pilot.graph.for_neighbors(cell, [&](std::uint32_t other, const CellGraph::Link&) {
    if (verdicts[other] != Verdict::banned) return;
    const Band& patch = pilot.bands[other];
    for (std::size_t i = node.begin; i < node.end; ++i) {
      if (patch.flat ? rows.y[i] != patch.median : !patch.holds(rows.y[i])) continue;
      // A band that straddles the rim holds rows of both sides; the fit will tell them apart.
      const bool in_doubt = !patch.flat && band.holds(rows.y[i]);
      rows.verdict[i] = std::max(rows.verdict[i], in_doubt ? Verdict::dropped : Verdict::banned);
    }
  });
  for (std::size_t i = node.begin; i < node.end; ++i) {
    rows.fit_weight[i] = rows.verdict[i] == Verdict::trusted ? rows.weight_of(i) : 0;
  }
}

// Standardizes by the mean and the standard deviation of the trusted bands.
void standardize(Rows& rows, const Pilot& pilot, const std::vector<Verdict>& verdicts,
                 Workers& workers) {
  std::vector<double> levels, weights;
  std::vector<const Band*> trusted;
  for (std::size_t i = 0; i < verdicts.size(); ++i) {
    if (verdicts[i] != Verdict::trusted) continue;
    trusted.push_back(&pilot.bands[i]);
    levels.push_back(pilot.bands[i].level);
    weights.push_back(pilot.bands[i].weight);
  }
  const double centre = quantile(levels, 0.5, weights);
  double largest = 0;
  for (const Band* band : trusted) {
    largest = std::max({largest, band->high - centre, centre - band->low});
  }
  double squares = 0, weight = 0;
  for (const Band* band : trusted) {
    const double offset =
        largest > 0 ? std::hypot(band->level - centre, band->spread) / largest : 0;
    squares += band->weight * std::min(offset * offset, 1.0);
    weight += band->weight;
  }
  // Constant labels have no spread; any unit small enough to tell them from the others will do.
  const double unit =
      std::max({largest * std::sqrt(squares / weight), 1e-7 * std::abs(centre), 1e-290});
  standardize_labels(rows, centre, unit, workers);
}

}  // namespace

double screen_rows(Rows& rows, CellTree& tree, const std::vector<double>& lipschitz,
                   Workers& workers) {
  const Pilot pilot = run_pilot(rows, tree, workers);
  const std::vector<Verdict> verdicts =
      judge_bands(rows, tree, pilot, find_patches(rows, tree, pilot, lipschitz, workers));
  rows.verdict.resize(rows.count);
  rows.fit_weight.resize(rows.count);
  tree.for_cells(pilot.graph.cells, workers, [&](std::size_t cell, std::size_t) {
    judge_rows(rows, tree, pilot, verdicts, cell);
  });
  standardize(rows, pilot, verdicts, workers);
  return std::max(kLeastNoise, pilot.resolution / 2 / rows.labels.unit);
}

}  // namespace steadfit::detail
