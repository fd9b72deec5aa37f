#include "robust/screen/patches.hpp"

#include <algorithm>
#include <limits>

#include "lipschitz/envelope.hpp"
#include "lipschitz/project.hpp"

#include "robust/cells/quantile.hpp"
#include "robust/screen/regions.hpp"

namespace steadfit::detail {
namespace {

// The estimated limit, over the steepest slope that was seen.
constexpr double kSlopeMargin = 1.5;

// A region that the projection moves by this many spreads is off the surface.
constexpr double kOffSurface = 4;

// Fewer equal labels in a row than this happen by chance.
constexpr double kShortestRun = 4.5;

// A region of this many cells may condemn one of any size.
constexpr std::size_t kDepth = 5;

// A step that shows through this many cells is no accident.
constexpr std::size_t kDeepest = 64;

using Link = CellGraph::Link;

// A floor, a cap or a dead band is where the labels beside it end. A stuck value is anywhere else.
bool labels_end_at(const Rows& rows, const CellTree::Node& cell, const Band& band, double label) {
  double low = HUGE_VAL, high = -HUGE_VAL;
  for (std::size_t i = cell.begin; i < cell.end; ++i) {
    if (rows.y[i] == label || !band.holds(rows.y[i])) continue;
    low = std::min(low, rows.y[i]);
    high = std::max(high, rows.y[i]);
  }
  const double slack = (0.5 + 6 / band.weight) * band.spread;
  return low > high || std::min(std::abs(low - label), std::abs(high - label)) <= slack;
}

// Runs of cells that each repeat one label, amid noise.
std::vector<char> find_stuck(const Rows& rows, const CellTree& tree, const Pilot& pilot) {
  const std::vector<Band>& bands = pilot.bands;
  CellSets runs(bands.size());
  for (const Link& link : pilot.graph.links) {
    const Band& a = bands[link.a];
    const Band& b = bands[link.b];
    if (a.flat && b.flat && !link.wide) runs.join(link.a, link.b);
  }
  std::vector<double> weight(bands.size()), stuck_sides(bands.size()), sides(bands.size());
  for (std::uint32_t cell = 0; cell < bands.size(); ++cell) {
    if (!bands[cell].flat) continue;
    const std::uint32_t run = runs.find(cell);
    weight[run] += bands[cell].weight;
    pilot.graph.for_neighbors(cell, [&](std::uint32_t other, const Link& link) {
      const Band& band = bands[other];
      if (band.flat || link.wide) return;
      sides[run] += 1;
      const CellTree::Node& node = tree[pilot.graph.cells[other]];
      if (band.spread > 2 * pilot.resolution &&
          !labels_end_at(rows, node, band, bands[cell].median)) {
        stuck_sides[run] += 1;
      }
    });
  }
  std::vector<char> stuck(bands.size());
  for (std::uint32_t cell = 0; cell < bands.size(); ++cell) {
    const std::uint32_t run = runs.find(cell);
    stuck[cell] =
        static_cast<char>(sides[run] > 0 && 2 * stuck_sides[run] >= sides[run] &&
                          weight[run] >= kShortestRun && 2 * weight[run] < tree[0].weight);
  }
  return stuck;
}

// The steepest slope, beyond its noise, between two halves of any node that lie in one region.
double steepest_slope(const CellTree& tree, const Pilot& pilot,
                      const std::vector<std::uint32_t>& regions, const std::vector<char>& patch) {
  struct Part {
    std::uint32_t region = 0;
    double weight = 0, level = 0, spread = 0;
    std::vector<double> centre;
  };
  std::vector<Part> parts(tree.size());
  for (std::size_t i = 0; i < regions.size(); ++i) {
    const NodeId id = pilot.graph.cells[i];
    const Band& band = pilot.bands[i];
    if (patch[i] != 0) continue;
    parts[id] = {regions[i],
                 band.weight,
                 band.level,
                 band.spread,
                 {tree.centre(id), tree.centre(id) + tree.axes()}};
  }
  double steepest = 0;
  for (auto id = static_cast<NodeId>(tree.size()); id-- > 0;) {
    if (tree[id].child == 0 || parts[id].weight > 0) continue;
    Part& a = parts[tree[id].child];
    Part& b = parts[tree[id].child + 1];
    if (a.weight < b.weight) std::swap(a, b);
    if (b.weight > 0 && a.region == b.region) {
      const double noise =
          3 * std::hypot(a.spread / std::sqrt(a.weight), b.spread / std::sqrt(b.weight));
      const double distance =
          std::sqrt(squared_distance(a.centre.data(), b.centre.data(), tree.axes()));
      steepest = std::max(steepest, (std::abs(a.level - b.level) - noise) / distance);
      a.weight += b.weight;
      const double share = b.weight / a.weight;
      a.level += share * (b.level - a.level);
      a.spread += share * (b.spread - a.spread);
      for (std::size_t k = 0; k < tree.axes(); ++k)
        a.centre[k] += share * (b.centre[k] - a.centre[k]);
    }
    parts[id] = std::move(a);
  }
  return steepest;
}

// How far the L1 Lipschitz projection moves each cell's level. Known patches have no weight.
template <class Limit>
std::vector<double> displacements(const Pilot& pilot, const std::vector<char>& patch,
                                  const Limit& limit, Workers& workers) {
  Graph graph{pilot.bands.size(), {}};
  for (const Link& link : pilot.graph.links) graph.edges.push_back({link.a, link.b, limit(link)});
  std::vector<double> levels, weights;
  for (std::size_t i = 0; i < graph.nodes; ++i) {
    levels.push_back(pilot.bands[i].level);
    weights.push_back(patch[i] != 0 ? 0 : pilot.bands[i].weight);
  }
  std::vector<double> moved = project(graph, levels, weights, workers).values;
  for (std::size_t i = 0; i < graph.nodes; ++i) moved[i] = std::abs(moved[i] - levels[i]);
  return moved;
}

class RegionJudge {
 public:
  RegionJudge(const Pilot& pilot, const std::vector<std::uint32_t>& regions,
              const std::vector<char>& patch)
      : pilot_(pilot), regions_(regions), members_(regions.size()), weight_(regions.size()) {
    for (std::uint32_t cell = 0; cell < regions.size(); ++cell) {
      if (patch[cell] != 0) continue;
      if (members_[regions[cell]].empty()) names_.push_back(regions[cell]);
      members_[regions[cell]].push_back(cell);
      weight_[regions[cell]] += pilot.bands[cell].weight;
      total_ += pilot.bands[cell].weight;
    }
  }

  std::size_t count() const { return names_.size(); }

  // At each cliff, the side that the projection moves further gives way.
  void settle_cliffs(const std::vector<double>& moved, std::vector<char>& patch) const {
    std::vector<std::pair<double, std::uint32_t>> order;
    for (const std::uint32_t name : names_) {
      double sum = 0;
      for (const std::uint32_t cell : members_[name])
        sum += pilot_.bands[cell].weight * moved[cell];
      order.emplace_back(is_large(name) ? -1 / (1 + sum) : sum / weight_[name], name);
    }
    std::sort(order.begin(), order.end(), [&](const auto& a, const auto& b) {
      if (a.first != b.first) return a.first < b.first;
      return std::make_pair(weight_[b.second], a.second) <
             std::make_pair(weight_[a.second], b.second);
    });
    std::vector<char> kept(regions_.size());
    for (const auto& entry : order) {
      const std::uint32_t name = entry.second;
      const bool gives_way = !is_large(name) && is_cut_off(name, kept);
      kept[name] = static_cast<char>(!gives_way);
      for (const std::uint32_t cell : members_[name])
        patch[cell] = static_cast<char>(kept[name] == 0);
    }
  }

  // Finds the patches that border only on other patches.
  void drop_displaced(const std::vector<double>& moved, std::vector<char>& patch) const {
    for (const std::uint32_t name : names_) {
      double off = 0;
      for (const std::uint32_t cell : members_[name]) {
        const Band& band = pilot_.bands[cell];
        if (moved[cell] > kOffSurface * band.spread + 1e-9 * std::abs(band.level))
          off += band.weight;
      }
      if (is_large(name) || 2 * off <= weight_[name]) continue;
      for (const std::uint32_t cell : members_[name]) patch[cell] = 1;
    }
  }

 private:
  // Whether the region stands apart from a kept one. Among many links a few are cliffs by chance,
  // so the step must show as deep into both sides as the region is large.
  bool is_cut_off(std::uint32_t name, const std::vector<char>& kept) const {
    const std::size_t size = members_[name].size();
    const auto level_behind = [&](std::uint32_t cell) {
      std::vector<double> levels;
      const auto in_region = [&](std::uint32_t next) { return regions_[next] == regions_[cell]; };
      for (const std::uint32_t next :
           pilot_.graph.around(cell, std::min(size, kDeepest), in_region)) {
        levels.push_back(pilot_.bands[next].level);
      }
      return quantile(levels, 0.5);
    };
    bool cut_off = false;
    for (const std::uint32_t cell : members_[name]) {
      pilot_.graph.for_neighbors(cell, [&](std::uint32_t other, const Link&) {
        // A stray cell or two are no ground to condemn many.
        if (cut_off || kept[regions_[other]] == 0 ||
            members_[regions_[other]].size() < std::min(size, kDepth))
          return;
        const double step = pilot_.bands[cell].level - pilot_.bands[other].level;
        cut_off = (level_behind(cell) - level_behind(other)) * (step < 0 ? -2 : 2) > std::abs(step);
      });
    }
    return cut_off;
  }

  bool is_large(std::uint32_t name) const { return weight_[name] > kLargestPatch * total_; }

  const Pilot& pilot_;
  const std::vector<std::uint32_t>& regions_;
  std::vector<std::uint32_t> names_;
  std::vector<std::vector<std::uint32_t>> members_;
  std::vector<double> weight_;
  double total_ = 0;
};

}  // namespace

std::vector<char> find_patches(const Rows& rows, const CellTree& tree, const Pilot& pilot,
                               const std::vector<double>& lipschitz, Workers& workers) {
  std::vector<char> patch = find_stuck(rows, tree, pilot);
  const std::vector<std::uint32_t> regions = find_regions(rows, tree, pilot, patch, workers);

  const RegionJudge judge(pilot, regions, patch);
  if (judge.count() > 1) {
    const double slope = kSlopeMargin * steepest_slope(tree, pilot, regions, patch);
    const auto limit = [=](const Link& link) { return slope * link.distance; };
    judge.settle_cliffs(displacements(pilot, patch, limit, workers), patch);
    judge.drop_displaced(displacements(pilot, patch, limit, workers), patch);
  }
  if (!lipschitz.empty()) {
    // The user's limit needs no cliff: a cell that breaks it beyond its noise is poisoned.
    const auto limit = [&](const Link& link) {
      const std::vector<NodeId>& cells = pilot.graph.cells;
      return allowed_change(tree.centre(cells[link.a]), tree.centre(cells[link.b]), lipschitz);
    };
    const std::vector<double> moved = displacements(pilot, patch, limit, workers);
    for (std::size_t i = 0; i < moved.size(); ++i) {
      const Band& band = pilot.bands[i];
      if (moved[i] > band.spread * (0.5 + 4 / std::sqrt(band.weight)) + 1e-9 * std::abs(band.level))
        patch[i] = 1;
    }
  }
  // Poison is a minority. If most rows seem to be patches, the curve is one that cells cannot
  // follow.
  double banned = 0, all = 0;
  for (std::size_t i = 0; i < patch.size(); ++i) {
    all += pilot.bands[i].weight;
    banned += patch[i] != 0 ? pilot.bands[i].weight : 0;
  }
  if (banned > 0.6 * all) patch.assign(patch.size(), 0);
  return patch;
}

}  // namespace steadfit::detail
