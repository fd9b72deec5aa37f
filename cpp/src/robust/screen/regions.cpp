#include "robust/screen/regions.hpp"

#include <algorithm>
#include <map>

#include "robust/cells/quantile.hpp"
#include "robust/cells/row_sums.hpp"

namespace steadfit::detail {
namespace {

// Two bands are apart if they do not touch at this many spreads each. On an even slope they touch
// at 1.7.
constexpr double kApart = 2;
// The spreads of n labels are uncertain, so this over n is added.
constexpr double kFewLabels = 6;

// Across a gap in x, the curve may be this many times steeper than it is beside the gap.
constexpr double kSteeper = 2;

// At a cliff, the middle quarter of the step holds less than this share of the labels at either
// end.
constexpr double kDip = 0.3001;
constexpr double kMiddle = 0.75;

// A cliff stands out from the steps between the cells around it, which a fast season's do not.
// Where poison is so thick that most steps are cliffs, it is enough to be gross.
constexpr double kStandsOut = 2;
constexpr std::size_t kCellsAround = 9;
constexpr double kGross = 4;

// Across a wide gap, the step that cuts off a lone label and the one that cuts off a cluster with
// noise of its own, in usual deviations of the labels.
constexpr double kWideStepAlone = 20;
constexpr double kWideStepNoisy = 10000;

// Beside a cliff, a step below this share of its height is gentle. A cell that straddles the cliff
// halves it at worst.
constexpr double kGentle = 0.4001;

using Link = CellGraph::Link;
using Steps = std::vector<std::pair<double, std::uint32_t>>;  // the links by rising step

// A real slope persists beyond a link, and a cliff does not.
class Slopes {
 public:
  explicit Slopes(const Pilot& pilot) : climb_(pilot.bands.size()), descent_(pilot.bands.size()) {
    std::vector<double> slopes;
    for (const Link& link : pilot.graph.links) {
      const double rise = pilot.bands[link.b].level - pilot.bands[link.a].level;
      const double slope = std::abs(rise) / link.distance;
      const std::uint32_t lower = rise > 0 ? link.a : link.b;
      const std::uint32_t upper = rise > 0 ? link.b : link.a;
      climb_[lower] = std::max(climb_[lower], slope);
      descent_[upper] = std::max(descent_[upper], slope);
      slopes.push_back(slope);
    }
    if (!slopes.empty()) typical_ = quantile(slopes, 0.5);
  }

  double beside(std::uint32_t lower, std::uint32_t upper) const {
    return std::max({descent_[lower], climb_[upper], typical_});
  }

 private:
  std::vector<double> climb_, descent_;
  double typical_ = 0;
};

// Whether the labels of both cells, in a band or not, avoid the middle of the step between them.
bool has_dip(const Rows& rows, const CellTree& tree, const Pilot& pilot, const Link& link) {
  const double from = pilot.bands[link.a].level;
  const double step = pilot.bands[link.b].level - from;
  const auto weight_near = [&](double share, double reach) {
    double weight = 0;
    for (const std::uint32_t cell : {link.a, link.b}) {
      const CellTree::Node& node = tree[pilot.graph.cells[cell]];
      weight += STEADFIT_PICK(window_sums)(&rows.y[node.begin], rows.weights_from(node.begin),
                                           node.size(), from + share * step, 1 / (reach * step))
                    .weight;
    }
    return weight;
  };
  constexpr double kSixth = 0.1667;  // not exactly, or a lattice would put labels on the edge
  return weight_near(0.5, kSixth * kMiddle) <
         kDip * std::min(weight_near(0, kSixth), weight_near(1, kSixth));
}

// The distance along the link that no row of either band covers.
double gap_between_bands(const Rows& rows, const CellTree& tree, const Pilot& pilot,
                         const Link& link) {
  const auto reach = [&](std::uint32_t cell, std::uint32_t towards) {
    const NodeId id = pilot.graph.cells[cell];
    const double* from = tree.centre(id);
    const double* to = tree.centre(pilot.graph.cells[towards]);
    double farthest = -HUGE_VAL;
    for (std::size_t i = tree[id].begin; i < tree[id].end; ++i) {
      if (!pilot.bands[cell].holds(rows.y[i])) continue;
      double along = 0;
      for (std::size_t k = 0; k < rows.axes(); ++k)
        along += (rows.x[k][i] - from[k]) * (to[k] - from[k]);
      farthest = std::max(farthest, along / link.distance);
    }
    return farthest;
  };
  return std::max(link.distance - reach(link.a, link.b) - reach(link.b, link.a), 0.0);
}

// The median step of the links around one.
double usual_step(const Pilot& pilot, const Link& link) {
  std::vector<double> steps;
  for (const std::uint32_t cell :
       pilot.graph.around(link.a, kCellsAround, [](std::uint32_t) { return true; })) {
    pilot.graph.for_neighbors(cell, [&](std::uint32_t other, const Link&) {
      steps.push_back(std::abs(pilot.bands[other].level - pilot.bands[cell].level));
    });
  }
  return quantile(steps, 0.5);
}

// The median distance of the labels from their middle.
double usual_deviation(const Pilot& pilot) {
  std::vector<double> levels;
  levels.reserve(pilot.bands.size());
  for (const Band& band : pilot.bands) levels.push_back(band.level);
  const double middle = quantile(levels, 0.5);
  for (std::size_t i = 0; i < levels.size(); ++i)
    levels[i] = std::abs(levels[i] - middle) + pilot.bands[i].spread;
  return quantile(levels, 0.5);
}

// Positive for a smooth link and negative for a cliff. A cell that straddles a cliff has a wide
// band and seems smooth to both sides, so wide bands get a small vote.
std::vector<double> link_votes(const Rows& rows, const CellTree& tree, const Pilot& pilot) {
  const Slopes slopes(pilot);
  const double deviation = usual_deviation(pilot);
  std::vector<double> votes;
  for (const Link& link : pilot.graph.links) {
    const Band& a = pilot.bands[link.a];
    const Band& b = pilot.bands[link.b];
    const double slope =
        a.level < b.level ? slopes.beside(link.a, link.b) : slopes.beside(link.b, link.a);
    const double width = a.spread + b.spread + 1e-12 * std::abs(a.level) + 1e-290;
    const double step = std::abs(a.level - b.level);
    const double across_gap =
        deviation * (a.low == a.high || b.low == b.high ? kWideStepAlone : kWideStepNoisy);
    const double excess =
        step - std::max((kApart + kFewLabels / std::max(a.weight + b.weight, 1.0)) * width,
                        link.wide ? across_gap : 0);
    const bool cliff = excess > 0 && (a.high < b.low || b.high < a.low) &&
                       (step > kGross * width || step > kStandsOut * usual_step(pilot, link)) &&
                       excess > kSteeper * slope * gap_between_bands(rows, tree, pilot, link) &&
                       has_dip(rows, tree, pilot, link);
    votes.push_back((cliff ? -1 : 1) / width);
  }
  return votes;
}

// What is entered by a cliff must be left by one, though slope and noise may hide it. So where the
// cells that gentle links join to a cliff stand above, or below, nearly all the cells around them,
// and a quarter of that border is a clear cliff, all of it counts as one.
void close_cliffs(const Pilot& pilot, const Steps& steps, double most_weight,
                  std::vector<double>& votes) {
  const std::vector<Link>& links = pilot.graph.links;
  const std::vector<double> before = votes;
  CellSets sets(pilot.bands.size());
  std::vector<double> weights, closed_at(pilot.bands.size());
  for (const Band& band : pilot.bands) weights.push_back(band.weight);

  const auto close = [&](std::uint32_t cell, std::uint32_t across) {
    const std::uint32_t set = sets.find(cell);
    if (set == sets.find(across) || weights[set] > most_weight || closed_at[set] == weights[set])
      return;
    closed_at[set] = weights[set];
    const bool above = pilot.bands[cell].level > pilot.bands[across].level;
    std::vector<std::size_t> border;
    std::size_t alike = 0;
    std::uint32_t member = set;
    do {
      pilot.graph.for_neighbors(member, [&](std::uint32_t other, const Link& link) {
        if (sets.find(other) == set) return;
        border.push_back(static_cast<std::size_t>(&link - links.data()));
        alike += (pilot.bands[member].level > pilot.bands[other].level) == above ? 1 : 0;
      });
      member = sets.next(member);
    } while (member != set);
    const auto clear =
        std::count_if(border.begin(), border.end(), [&](std::size_t i) { return before[i] < 0; });
    if (4 * alike < 3 * border.size() || 4 * static_cast<std::size_t>(clear) < border.size())
      return;
    for (const std::size_t i : border) votes[i] = -std::abs(votes[i]);
  };

  auto gentle = steps.begin();
  for (const auto& [height, cliff] : steps) {
    if (before[cliff] > 0) continue;
    for (; gentle->first < kGentle * height; ++gentle) {
      const std::uint32_t a = sets.find(links[gentle->second].a);
      const std::uint32_t b = sets.find(links[gentle->second].b);
      if (a == b) continue;
      sets.join(a, b);
      weights[b] += weights[a];
    }
    close(links[cliff].a, links[cliff].b);
    close(links[cliff].b, links[cliff].a);
  }
}

}  // namespace

// Links are taken from the smallest step up, and two regions join on the vote of their whole
// border. By the time a cliff's turn comes its border is complete, and one leak cannot open it.
std::vector<std::uint32_t> find_regions(const Rows& rows, const CellTree& tree, const Pilot& pilot,
                                        const std::vector<char>& excluded, Workers& workers) {
  const std::vector<Link>& links = pilot.graph.links;
  std::vector<double> votes = link_votes(rows, tree, pilot);
  Steps order;
  for (std::uint32_t i = 0; i < links.size(); ++i) {
    const Link& link = links[i];
    if (excluded[link.a] != 0 || excluded[link.b] != 0) continue;
    order.emplace_back(std::abs(pilot.bands[link.a].level - pilot.bands[link.b].level), i);
  }
  std::sort(order.begin(), order.end());
  close_cliffs(pilot, order, kLargestPatch * tree[0].weight, votes);

  std::vector<std::map<std::uint32_t, double>> borders(pilot.bands.size());
  for (const auto& [step, i] : order) {
    borders[links[i].a][links[i].b] = borders[links[i].b][links[i].a] = votes[i];
  }
  CellSets sets(pilot.bands.size());
  for (const auto& [step, i] : order) {
    if (i % 1024 == 0) workers.checkpoint();
    std::uint32_t small = sets.find(links[i].a);
    std::uint32_t large = sets.find(links[i].b);
    if (small == large || borders[small][large] <= 0) continue;
    if (borders[small].size() > borders[large].size()) std::swap(small, large);
    for (const auto& [other, vote] : borders[small]) {
      borders[other].erase(small);
      if (other != large) borders[other][large] = borders[large][other] += vote;
    }
    borders[small].clear();
    sets.join(small, large);
  }

  std::vector<std::uint32_t> regions(pilot.bands.size());
  for (std::uint32_t cell = 0; cell < regions.size(); ++cell) regions[cell] = sets.find(cell);
  return regions;
}

}  // namespace steadfit::detail
