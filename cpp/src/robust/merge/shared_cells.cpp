#include "robust/merge/shared_cells.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace steadfit::detail {
namespace {

// There are at least this many cells, unless their sums would be more than this many values.
constexpr double kUsualCells = 1 << 15, kUsualValues = 1 << 20;

// The pilot's narrowest window holds this many cells, which leaves room for more rows to narrow it.
constexpr double kCellsInWindow = 32;

// One row far from the rest of its cell would bend every window that holds the cell. So a cell
// reaches this many radii of the smallest node around it that has this many rows of the sample.
constexpr double kReachRadii = 8;
constexpr std::size_t kRowsForReach = 32;

// The limit alone keeps a patch's rows out if they lie this many limits from the curve.
constexpr double kClearLimits = 2;

// In more dimensions a cell touches too many others to close them too.
constexpr std::size_t kMostAxesWithRims = 3;

// Stands for no limit, as a state holds no infinity. Its square is finite.
constexpr double kUnlimited = 1e150;

// The frame goes past the sample's box by at most its width. The sample says nothing of rows that
// lie further out, and a box that held them would be nearly all gap.
Rows rows_in_box(const Samples& sample, const RobustFit& pilot, const Box& box, Workers& workers) {
  Rows rows = load_rows(sample, pilot.frame.unit, workers);
  rows.frame = pilot.frame;
  for (std::size_t k = 0; k < rows.axes(); ++k) {
    const double width = pilot.frame.high[k] - pilot.frame.low[k];
    rows.frame.low[k] = std::max(box.low[k], pilot.frame.low[k] - width);
    rows.frame.high[k] = std::min(box.high[k], pilot.frame.high[k] + width);
    const double shift = rows.frame.to_working(k, pilot.frame.origin(k));
    for (std::size_t i = 0; i < rows.count; ++i) rows.x[k][i] += shift;
  }
  rows.labels = pilot.labels;
  for (std::size_t i = 0; i < rows.count; ++i) {
    rows.y[i] = rows.labels.to_working(sample.y[rows.source[i]]);
  }
  divide_weights(rows, pilot.weight_unit / rows.weight_unit);
  return rows;
}

// Splits cells until each break lies between two of them.
void split_at_breaks(CellTree& tree, const std::vector<double>& breaks, Workers& workers) {
  for (NodeId id = 0; id < tree.size();) {
    std::vector<NodeId> open;
    for (; id < tree.size(); ++id) {
      const auto next = std::upper_bound(breaks.begin(), breaks.end(), *tree.low(id));
      const bool straddles = next != breaks.end() && *next <= *tree.high(id);
      if (straddles && tree[id].radius > 0) open.push_back(id);
    }
    tree.split(std::move(open), workers);
  }
}

// For one feature a cell becomes a site, and its slope only corrects its squares. For more, a
// degree needs as many cells as terms.
int degree_of_moments(std::size_t axes, std::size_t cells, std::optional<int> given) {
  if (axes == 1) return 1;
  int degree = 2;
  while (degree > 0 && Basis::count_terms(axes, degree) > cells) --degree;
  return given.value_or(degree);
}

double reach_of(const CellTree& tree, NodeId id) {
  while (id != 0 && (tree[id].size() < kRowsForReach || tree[id].radius == 0)) id = tree[id].parent;
  return tree[id].radius > 0 ? kReachRadii * tree[id].radius : kUnlimited;
}

// What the pilot found in one cell.
struct CellVerdict {
  double noise = 0;
  double limit = 0, threshold = 0;  // the means over the rows outside patches
  bool is_patch = false;            // it has no such row
  bool has_faint_patch = false;     // the limit would let some rows of a patch through
};

CellVerdict verdict_on(const CellTree::Node& cell, const Rows& rows,
                       const std::vector<RowRule>& rules) {
  CellVerdict verdict;
  double judged = 0;
  for (std::size_t i = cell.begin; i < cell.end; ++i) {
    const RowRule& rule = rules[rows.source[i]];
    verdict.noise += rule.noise / static_cast<double>(cell.size());
    if (rule.banned) {
      verdict.has_faint_patch |= rule.distance < kClearLimits * rule.limit;
      continue;
    }
    ++judged;
    verdict.limit += rule.limit;
    verdict.threshold += rule.threshold;
  }
  verdict.is_patch = judged == 0;
  verdict.limit = std::min(verdict.limit / std::max(judged, 1.0), kUnlimited);
  verdict.threshold = verdict.is_patch ? 1 : std::min(verdict.threshold / judged, kUnlimited);
  return verdict;
}

// A patch ends somewhere between the sample's rows, so it may reach into cells that show none.
void close_around(const CellTree& tree, NodeId patch, CellRules& rules) {
  const double margin = 2 * tree[patch].radius;
  for (std::vector<NodeId> pending{0}; !pending.empty();) {
    const NodeId id = pending.back();
    pending.pop_back();
    const CellTree::Node& node = tree[id];
    if (node.child == 0) {
      rules.limit[static_cast<std::size_t>(rules.cell[id])] = -1;
      continue;
    }
    if (tree.low(patch)[node.axis] - margin <= rules.split_at[id]) pending.push_back(node.child);
    if (tree.high(patch)[node.axis] + margin > rules.split_at[id]) {
      pending.push_back(node.child + 1);
    }
  }
}

void write_tree(const CellTree& tree, const std::vector<NodeId>& leaves, CellRules& rules) {
  for (NodeId id = 0; id < tree.size(); ++id) {
    const bool splits = tree[id].child != 0;
    rules.split_axis.push_back(tree[id].axis);
    rules.split_at.push_back(splits ? tree.split_of(id) : 0);
    rules.child.push_back(splits ? tree[id].child : id);
  }
  rules.cell.resize(tree.size());
  for (std::size_t cell = 0; cell < leaves.size(); ++cell) {
    const double* centre = tree.centre(leaves[cell]);
    rules.cell[leaves[cell]] = static_cast<double>(cell);
    rules.centres.insert(rules.centres.end(), centre, centre + tree.axes());
    rules.reach.push_back(reach_of(tree, leaves[cell]));
  }
}

}  // namespace

SharedCells::SharedCells(const Samples& sample, const RobustFit& pilot, const Box& box,
                         const RobustOptions& options, Workers& workers)
    : rows(rows_in_box(sample, pilot, box, workers)), tree(rows, workers) {
  const std::size_t axes = rows.axes();
  const Basis widest(axes, degree_of_moments(axes, rows.count, options.degree));
  const double usual = std::min(kUsualCells, kUsualValues / static_cast<double>(widest.moments()));
  const double cells =
      std::min(std::max(usual, kCellsInWindow / pilot.pilot.narrowest), tree.most_cells());
  tree.refine({kOffTies * tree[0].weight / cells, 0}, workers);
  for (const double at : pilot.pilot.breaks) {
    breaks.push_back(rows.frame.to_working(0, pilot.frame.origin(0) + at * pilot.frame.unit[0]));
  }
  if (!breaks.empty()) split_at_breaks(tree, breaks, workers);
  leaves = tree.cells({});

  rules.frame = rows.frame;
  rules.labels = rows.labels;
  rules.weight_unit = pilot.weight_unit;
  rules.degree = degree_of_moments(axes, leaves.size(), options.degree);
  rules.fades_at = pilot.pilot.fades_at;
  rules.precisions = pilot.pilot.precisions;
  write_tree(tree, leaves, rules);
  noise.resize(tree.size());
  std::vector<NodeId> faint;
  for (const NodeId id : leaves) {
    const CellVerdict verdict = verdict_on(tree[id], rows, pilot.pilot.rules);
    noise[id] = verdict.noise;
    rules.limit.push_back(verdict.is_patch || verdict.has_faint_patch ? -1 : verdict.limit);
    rules.threshold.push_back(verdict.threshold);
    if (verdict.has_faint_patch && axes <= kMostAxesWithRims) faint.push_back(id);
  }
  for (const NodeId id : faint) close_around(tree, id, rules);
  for (auto id = static_cast<NodeId>(tree.size()); id-- > 1;) {
    const NodeId parent = tree[id].parent;
    noise[parent] += noise[id] * tree[id].weight / tree[parent].weight;
  }
}

}  // namespace steadfit::detail
