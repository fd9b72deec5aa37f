#include "robust/screen/areas.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <queue>
#include <tuple>
#include <utility>

#include "robust/cells/quantile.hpp"
#include "runtime/pace.hpp"
#include "runtime/sets.hpp"

namespace steadfit::detail {
namespace {

using Link = CellGraph::Link;

// In standard deviations of the steps between cells: a step too low to be any part of a cliff, and
// the least mean step of one.
constexpr double kLevelSteps = 1.0;
constexpr double kCliffSteps = 3;

// A cliff is also this many standard deviations of the noise high, and this many standard errors.
constexpr double kCliffNoises = 2;
constexpr double kCliffErrors = 6;

// The slope that continues beyond a cliff is less than this share of it.
constexpr double kContinuedShare = 0.4;

// Rows climb a slope through its middle third. At a cliff, those there exceed what noise explains
// by at most this share of the rows on the smaller side.
constexpr double kClimbingShare = 0.16;

// Cells that straddle a cliff overstate the noise, so it explains only this share of those rows.
constexpr double kExpectedShare = 0.75;

// The variance of a cliff's height along its border, over its square, at most.
constexpr double kUnevenness = 0.35;

// A cell that straddles a cliff overstates the noise, so it counts as at most this times the usual.
constexpr double kMostNoise = 1.3;

// A link continues another if their directions have at least this cosine.
constexpr double kOnwardCosine = 0.3;

// About the links around one cell.
constexpr double kShortBorder = 6;

// What the links of a border show, each taken from the lower-numbered area to the other.
struct Evidence {
  double links = 0, step = 0, squares = 0, noise = 0, variance = 0;
  double before = 0, after = 0;  // the steps that continue it on each side
  double rows = 0, climbing = 0, total = 0;

  double forced = 0;  // the links that leave the bulk of the labels

  void add(const Evidence& other, bool reversed) {
    const double sign = reversed ? -1 : 1;
    links += other.links;
    step += sign * other.step;
    squares += other.squares;
    noise += other.noise;
    variance += other.variance;
    before += sign * (reversed ? other.after : other.before);
    after += sign * (reversed ? other.before : other.after);
    rows += other.rows;
    climbing += other.climbing;
    total += other.total;
    forced += other.forced;
  }
  double height() const { return std::abs(step) / links; }
  // The rows that noise alone puts in the middle third of a cliff.
  double expected() const {
    const double third = std::abs(step) / (3 * noise * std::sqrt(2.0));
    return total * (std::erfc(third) - std::erfc(2 * third)) / 2;
  }

  // A short border may be an error of the undulation, so it must stand out without its help.
  bool is_cliff(double flat_step, double steep_step) const {
    if (forced > 0) return true;
    const double doubt = std::min(std::pow(kShortBorder / links, 2), 1.0);
    const double usual_step = flat_step + doubt * std::max(steep_step - flat_step, 0.0);
    return height() > std::max(kCliffSteps * usual_step, kCliffNoises * noise / links) &&
           std::abs(step) > kCliffErrors * std::sqrt(variance) &&
           squares * links < (1 + kUnevenness) * step * step && slope_signs() < 1;
  }

  // The two add up, since a low peak shows a little of each.
  double slope_signs() const {
    const double continued = std::max({before / step, after / step, 0.0});
    const double climbed =
        std::max(climbing - kExpectedShare * expected(), 0.0) / std::max(rows, 1e-9);
    return continued / kContinuedShare + climbed / kClimbingShare;
  }
};

double variance_of(const Level& level) {
  return std::pow(kErrorOfMedian * level.noise, 2) / level.weight;
}

class LinkReader {
 public:
  LinkReader(const Rows& rows, const CellTree& tree, const FollowedCells& followed,
             const Relief& relief)
      : rows_(rows), tree_(tree), followed_(followed), relief_(relief) {
    Differences noises;
    for (const Level& each : relief.levels) noises.add(each.noise);
    const double usual = std::max(noises.median(), rounding_near(0));
    std::vector<double> around;
    for (std::uint32_t cell = 0; cell < relief.levels.size(); ++cell) {
      around.assign(1, level(cell).noise);
      followed.graph.for_neighbors(
          cell, [&](std::uint32_t other, const Link&) { around.push_back(level(other).noise); });
      usual_noise_.push_back(std::max(lower_median(around.data(), around.size()), usual));
    }
  }

  double step(const Link& link) const { return level(link.b).mean - level(link.a).mean; }

  Evidence read(const Link& link) const {
    const Level &a = level(link.a), &b = level(link.b);
    const double noise =
                     std::min({a.noise, b.noise,
                               kMostNoise * std::min(usual_noise_[link.a], usual_noise_[link.b])}),
                 height = std::abs(step(link));
    Evidence evidence{1,
                      step(link),
                      height * height,
                      noise,
                      variance_of(a) + variance_of(b),
                      -onward(link.a, link.b),
                      onward(link.b, link.a)};
    evidence.forced = relief_.sides[link.a] != relief_.sides[link.b] ? 1 : 0;
    evidence.total = a.weight + b.weight;
    const double middle = kOffTies * height / 6;
    double below = 0, above = 0;
    for (const std::uint32_t cell : {link.a, link.b}) {
      const CellTree::Node& node = tree_[followed_.graph.cells[cell]];
      for (std::size_t i = node.begin; i < node.end; ++i) {
        if (followed_.rows.verdicts[i] != Verdict::trusted) continue;
        const double offset = relief_.heights[i] - (a.mean + b.mean) / 2;
        const double weight = rows_.weight_of(i);
        evidence.climbing += std::abs(offset) < middle ? weight : 0;
        below += offset <= -middle ? weight : 0;
        above += offset >= middle ? weight : 0;
      }
    }
    evidence.rows = std::min(below, above);
    return evidence;
  }

 private:
  const Level& level(std::uint32_t cell) const { return relief_.levels[cell]; }

  // The step from a cell to the neighbour that lies most nearly straight on, coming from another.
  double onward(std::uint32_t cell, std::uint32_t from) const {
    const CellGraph& graph = followed_.graph;
    const double *here = tree_.centre(graph.cells[cell]), *back = tree_.centre(graph.cells[from]);
    double straightest = kOnwardCosine * std::sqrt(squared_distance(here, back, tree_.axes())),
           step = 0;
    graph.for_neighbors(cell, [&](std::uint32_t other, const Link& link) {
      const double* next = tree_.centre(graph.cells[other]);
      double along = 0;
      for (std::size_t k = 0; k < tree_.axes(); ++k)
        along += (next[k] - here[k]) * (here[k] - back[k]);
      if (level(other).weight == 0 || along <= straightest * link.distance * (1 + 1e-6)) return;
      straightest = along / link.distance;
      step = level(other).mean - level(cell).mean;
    });
    return step;
  }

  const Rows& rows_;
  const CellTree& tree_;
  const FollowedCells& followed_;
  const Relief& relief_;
  std::vector<double> usual_noise_;  // around each cell
};

}  // namespace

std::vector<std::uint32_t> find_areas(const CellScreen& screen, const Relief& relief) {
  const FollowedCells& followed = screen.followed;
  const LinkReader reader(screen.rows, screen.tree, followed, relief);
  std::vector<const Link*> links;
  Differences steps;
  for (const Link& link : followed.graph.links) {
    if (relief.levels[link.a].weight == 0 || relief.levels[link.b].weight == 0) continue;
    links.push_back(&link);
    steps.add(reader.step(link));
  }
  const double usual_step = std::max(
      {kDeviationsPerMedian * steps.median(), followed.rows.resolution / 2, rounding_near(0)});
  DisjointSets sets(relief.levels.size());
  for (const Link* link : links) {
    if ((relief.sides[link->a] != 0 || std::abs(reader.step(*link)) < kLevelSteps * usual_step) &&
        relief.sides[link->a] == relief.sides[link->b]) {
      sets.join(link->a, link->b);
    }
  }

  // borders[a][b] is taken from a to b. The queue may hold borders that have since changed.
  Pace pace(screen.workers);
  std::vector<std::map<std::uint32_t, Evidence>> borders(relief.levels.size());
  for (const Link* link : links) {
    const std::uint32_t a = sets.find(link->a), b = sets.find(link->b);
    if (a == b) continue;
    pace.tick();
    const Evidence evidence = reader.read(*link);
    borders[a][b].add(evidence, false);
    borders[b][a].add(evidence, true);
  }
  using Entry = std::tuple<double, std::uint32_t, std::uint32_t>;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue;
  for (std::uint32_t a = 0; a < borders.size(); ++a) {
    for (const auto& [b, evidence] : borders[a]) {
      if (a < b) queue.emplace(evidence.height(), a, b);
    }
  }
  while (!queue.empty()) {
    pace.tick();
    auto [height, small, large] = queue.top();
    queue.pop();
    const auto border = borders[small].find(large);
    if (border == borders[small].end() || border->second.height() != height) continue;
    if (border->second.is_cliff(usual_step, relief.steep_step)) continue;
    if (borders[small].size() > borders[large].size()) std::swap(small, large);
    for (const auto& [other, evidence] : std::exchange(borders[small], {})) {
      borders[other].erase(small);
      if (other == large) continue;
      borders[other][large].add(evidence, true);
      Evidence& merged = borders[large][other];
      merged.add(evidence, false);
      queue.emplace(merged.height(), large, other);
    }
    sets.join(small, large);
  }
  return std::move(sets).numbered();
}

}  // namespace steadfit::detail
