#include "robust/regions.hpp"

#include <algorithm>
#include <map>

#include "robust/quantile.hpp"
#include "robust/row_sums.hpp"

namespace steadfit::detail {
namespace {

// Two bands are apart if they do not touch at this many spreads each. On an even slope they touch
// at 1.7.
constexpr double kApart = 2;

// Across a gap in x, the curve may be this many times steeper than it is beside the gap.
constexpr double kSteeper = 2;

// Below a cliff, the middle third of the step holds at most this share of the labels at its ends.
constexpr double kDip = 0.3001;

// Across a wide gap only a step of this many times the labels' usual deviation is a cliff.
constexpr double kWideStep = 100;

using Link = CellGraph::Link;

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
  return weight_near(0.5, kSixth) < kDip * std::min(weight_near(0, kSixth), weight_near(1, kSixth));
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

// The least step that is a cliff across a wide gap.
double wide_step(const Pilot& pilot) {
  std::vector<double> levels;
  for (const Band& band : pilot.bands) levels.push_back(band.level);
  const double middle = quantile(levels, 0.5);
  for (std::size_t i = 0; i < levels.size(); ++i)
    levels[i] = std::abs(levels[i] - middle) + pilot.bands[i].spread;
  return kWideStep * quantile(levels, 0.5);
}

// Positive for a smooth link and negative for a cliff. A cell that straddles a cliff has a wide
// band and seems smooth to both sides, so wide bands get a small vote.
std::vector<double> link_votes(const Rows& rows, const CellTree& tree, const Pilot& pilot) {
  const Slopes slopes(pilot);
  const double least_if_wide = wide_step(pilot);
  std::vector<double> votes;
  for (const Link& link : pilot.graph.links) {
    const Band& a = pilot.bands[link.a];
    const Band& b = pilot.bands[link.b];
    const double slope =
        a.level < b.level ? slopes.beside(link.a, link.b) : slopes.beside(link.b, link.a);
    const double width = a.spread + b.spread + 1e-12 * std::abs(a.level) + 1e-290;
    const double excess =
        std::abs(a.level - b.level) - std::max(kApart * width, link.wide ? least_if_wide : 0);
    const bool cliff = excess > 0 &&
                       excess > kSteeper * slope * gap_between_bands(rows, tree, pilot, link) &&
                       has_dip(rows, tree, pilot, link);
    votes.push_back((cliff ? -1 : 1) / width);
  }
  return votes;
}

}  // namespace

// Links are taken from the smallest step up, and two regions join on the vote of their whole
// border. By the time a cliff's turn comes its border is complete, and one leak cannot open it.
std::vector<std::uint32_t> find_regions(const Rows& rows, const CellTree& tree, const Pilot& pilot,
                                        const std::vector<char>& excluded, Workers& workers) {
  const std::vector<Link>& links = pilot.graph.links;
  const std::vector<double> votes = link_votes(rows, tree, pilot);
  std::vector<std::pair<double, std::uint32_t>> order;
  for (std::uint32_t i = 0; i < links.size(); ++i) {
    const Link& link = links[i];
    if (excluded[link.a] != 0 || excluded[link.b] != 0) continue;
    order.emplace_back(std::abs(pilot.bands[link.a].level - pilot.bands[link.b].level), i);
  }
  std::sort(order.begin(), order.end());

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
