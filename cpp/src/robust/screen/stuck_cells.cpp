// Areas of several features that repeat one label amid noise.
#include <cmath>
#include <map>

#include "robust/screen/cell_screen.hpp"
#include "runtime/sets.hpp"

namespace steadfit::detail {
namespace {

// Fewer equal labels in an area than this happen by chance.
constexpr std::size_t kFewestRepeats = 5;

// A row that has the label outside any run counts against it as this many within one count for it.
constexpr double kVotesElsewhere = 1.5;

// Cells of equal labels are the rule if they hold this share of the rows.
constexpr double kTerraceShare = 0.2;

// A band takes in this many spreads. It ends at a label that is within this many of its last row,
// plus this many over its rows; or within this many steps of rounding.
constexpr double kBandSpreads = 3, kEndSpreads = 0.5, kEndRows = 6, kEndSteps = 1.5;

// A run is chance unless it is less likely than this, with repeats at most this likely.
constexpr double kChanceOfRun = 1e-5, kMostRepeats = 0.9;

}  // namespace

void CellScreen::drop_stuck(double largest) {
  std::vector<double> repeats(cells());
  tree_.for_cells(graph().cells, workers_, [&](std::size_t cell, std::size_t) {
    const Band& band = followed_.bands[cell];
    if (band.lower_median != band.upper_median) return;
    double weight = 0;
    for_rows(cell, [&](std::size_t i) {
      weight += rows_.y[i] == band.lower_median ? rows_.weight_of(i) : 0;
    });
    if (weight > kOffTies * std::max(node(cell).weight / 2, 2.0)) repeats[cell] = weight;
  });
  if (std::all_of(repeats.begin(), repeats.end(), [](double weight) { return weight == 0; }))
    return;
  // Where cells of equal labels are the rule, even without the commonest label, they are the
  // surface.
  std::map<double, double> by_label;
  double repeated = 0, commonest = 0;
  for (std::size_t cell = 0; cell < cells(); ++cell) {
    if (repeats[cell] == 0 || bulk_.side(label(cell)) != 0) continue;
    repeated += node(cell).weight;
    commonest = std::max(commonest, by_label[label(cell)] += node(cell).weight);
  }
  const bool terraced = repeated - commonest > kTerraceShare * (tree_[0].weight - commonest);
  DisjointSets runs(cells());
  for (const Link& link : graph().links) {
    if (repeats[link.a] > 0 && repeats[link.b] > 0 && label(link.a) == label(link.b))
      runs.join(link.a, link.b);
  }
  Groups stuck;
  std::map<double, double> votes;
  double total = 0;
  for (std::vector<std::uint32_t>& run : members_of(std::move(runs).numbered())) {
    double weight = 0;
    for (const std::uint32_t cell : run) weight += repeats[cell];
    if (weight == 0) continue;
    const bool gross = bulk_.side(label(run[0])) != 0;
    if (!gross && (terraced || !has_sites(run, kFewestRepeats))) continue;
    const bool cut_off = gross || is_cut_off(run, repeats, weight);
    votes[label(run[0])] += cut_off ? weight : -weight;
    if (!cut_off || weight > largest) continue;
    total += weight;
    stuck.push_back(std::move(run));
  }
  if (stuck.empty() || 2 * total > tree_[0].weight) return;
  // A label that many rows have elsewhere is a floor or an ordinary value.
  std::vector<std::vector<std::size_t>> elsewhere(cells());
  tree_.for_cells(graph().cells, workers_, [&](std::size_t cell, std::size_t) {
    if (by_label.empty() || repeats[cell] > 0) return;
    for_rows(cell, [&](std::size_t i) {
      if (votes.count(rows_.y[i]) != 0 && bulk_.side(rows_.y[i]) == 0) elsewhere[cell].push_back(i);
    });
  });
  for (const std::vector<std::size_t>& rows : elsewhere) {
    for (const std::size_t i : rows) votes[rows_.y[i]] -= kVotesElsewhere * rows_.weight_of(i);
  }
  for (const std::vector<std::uint32_t>& run : stuck) {
    const double value = label(run[0]);
    if (votes[value] > 0)
      ban(run, 2, [&](std::size_t i, auto, auto) { return rows_.y[i] == value; });
  }
}

// Whether the run's label is found at this many different points.
bool CellScreen::has_sites(const std::vector<std::uint32_t>& run, std::size_t enough) const {
  std::vector<std::size_t> sites;
  for (const std::uint32_t cell : run) {
    for_rows(cell, [&](std::size_t i) {
      const auto is_same = [&](std::size_t site) {
        return std::all_of(rows_.x.begin(), rows_.x.end(),
                           [=](auto& x) { return x[i] == x[site]; });
      };
      if (sites.size() < enough && rows_.y[i] == label(cell) &&
          std::none_of(sites.begin(), sites.end(), is_same))
        sites.push_back(i);
    });
  }
  return sites.size() == enough;
}

// By a vote of the cells around a run, without their rows of its label.
bool CellScreen::is_cut_off(const std::vector<std::uint32_t>& run,
                            const std::vector<double>& repeats, double weight) const {
  const double value = label(run[0]);
  double votes = 0, tied = 1, all = kRowsPerRepeat;
  BandSeeder seeder;
  std::vector<double> others, weights;
  for (const std::uint32_t cell : run) {
    graph().for_neighbors(cell, [&](std::uint32_t other, const Link& link) {
      if (repeats[other] > 0 || link.wide) return;
      others.clear(), weights.clear();
      for_rows(other, [&](std::size_t i) {
        if (rows_.y[i] == value) return;
        others.push_back(rows_.y[i]);
        weights.push_back(rows_.weight_of(i));
      });
      if (others.empty()) return;
      const Labels labels{others.data(), weights.data(), others.size()};
      const Band band = grow_band(seeder.seed(labels), labels, followed_.bands[other].spread / 2);
      for (std::size_t i = 0; i < others.size(); ++i) {
        all += weights[i];
        tied += band.lower_median == band.upper_median && others[i] == band.lower_median
                    ? weights[i]
                    : 0;
      }
      tied -= band.lower_median == band.upper_median
                  ? std::min(1.0, *std::min_element(weights.begin(), weights.end()))
                  : 0;
      const double spread =
          std::max(band.spread, followed_.rows.resolution_at(node(other).begin) * kStepsInNoise);
      // The labels beside a floor, a cap or a dead band end at it.
      double low = HUGE_VAL, high = -HUGE_VAL;
      for (const double label : others) {
        if (std::abs(label - band.level) <= kBandSpreads * spread)
          low = std::min(low, label), high = std::max(high, label);
      }
      const double slack = std::max((kEndSpreads + kEndRows / std::max(band.weight, 1.0)) * spread,
                                    kEndSteps * followed_.rows.resolution_at(node(other).begin));
      const bool ends = std::min(std::abs(low - value), std::abs(high - value)) <= slack &&
                        !(low < value && value < high);
      votes += ends ? -1 : 1;
    });
  }
  // Where labels repeat anyway, a short run is chance.
  return votes > 0 && std::pow(std::min(2 * tied / all, kMostRepeats), weight - 1) < kChanceOfRun;
}

}  // namespace steadfit::detail
