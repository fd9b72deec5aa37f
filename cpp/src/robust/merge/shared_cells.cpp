#include "robust/merge/shared_cells.hpp"

#include <algorithm>
#include <cstdint>
#include <optional>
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
  return tree[id].radius > 0 ? kReachRadii * tree[id].radius : 1e150;
}

// What the pilot's noise model says at the centre of each cell.
std::vector<LocalNoise> noise_in(const CellRules& rules, const RobustFit& pilot, Workers& workers) {
  const std::size_t axes = rules.frame.axes(), all = pilot.columns.all;
  std::vector<double> X;
  for (std::size_t cell = 0; cell < rules.cells(); ++cell) {
    X.insert(X.end(), pilot.box.low.begin(), pilot.box.low.end());
    for (std::size_t k = 0; k < axes; ++k)
      X[cell * all + pilot.columns.kept[k]] =
          rules.frame.to_user(k, rules.centres[cell * axes + k]);
  }
  std::vector<double> levels =
      pilot.predictor(Extrapolate::nearest).values({X.data(), rules.cells(), all}, workers);
  for (double& level : levels) level = rules.labels.to_working(level);
  return pilot.noise.at({X.data(), rules.cells(), all}, {rules.centres.data(), rules.cells(), axes},
                        levels.data());
}

// A cell that is all patch is closed. So is one with a patch so faint that the cutoff would let
// some through; and that ends somewhere between the sample's rows, so the cells around it are
// closed too, unless they are too many.
void close_patches(const SharedCells& cells, const RobustFit& pilot, CellRules& rules) {
  std::vector<char> banned(pilot.scores.size());
  for (const auto& patch : pilot.patches) {
    for (const std::uint32_t row : patch) banned[row] = 1;
  }
  for (std::size_t cell = 0; cell < cells.leaves.size(); ++cell) {
    const NodeId id = cells.leaves[cell];
    const std::uint32_t *first = &cells.rows.source[cells.tree[id].begin],
                        *last = first + cells.tree[id].size();
    const bool faint = std::any_of(first, last, [&](auto row) {
      return banned[row] != 0 && pilot.scores[row] < 2 * pilot.noise.cutoff;
    });
    if (faint || std::all_of(first, last, [&](auto row) { return banned[row] != 0; }))
      rules.reach[cell] = -1;
    if (!faint || rules.frame.axes() > kMostGridAxes) continue;
    Box around = pilot.box;
    for (std::size_t k = 0; k < rules.frame.axes(); ++k) {
      around.low[pilot.columns.kept[k]] =
          rules.frame.to_user(k, cells.tree.low(id)[k] - 2 * cells.tree[id].radius);
      around.high[pilot.columns.kept[k]] =
          rules.frame.to_user(k, cells.tree.high(id)[k] + 2 * cells.tree[id].radius);
    }
    rules.router.for_leaves_in(around, [&](std::uint32_t other) { rules.reach[other] = -1; });
  }
}

}  // namespace

SharedCells::SharedCells(const Samples& sample, const RobustFit& pilot, const Box& box,
                         const RobustOptions& options, Workers& workers)
    : rows(rows_in_box(sample, pilot, box, workers)),
      tree(rows, workers),
      narrowest(pilot.fitted.narrowest) {
  const std::size_t axes = rows.axes();
  const Basis widest(axes, degree_of_moments(axes, rows.count, options.degree));
  const double usual = std::min(kUsualCells, kUsualValues / static_cast<double>(widest.moments()));
  const double cells = std::min(std::max(usual, kCellsInWindow / narrowest), tree.most_cells());
  tree.refine({kOffTies * tree[0].weight / cells, 0}, workers);
  for (const double at : pilot.fitted.breaks)
    breaks.push_back(rows.frame.to_working(0, pilot.frame.origin(0) + at * pilot.frame.unit[0]));
  if (!breaks.empty()) split_at_breaks(tree, breaks, workers);
  const Hierarchy groups = hierarchy_of(tree, {});
  leaves = groups.leaves;

  rules = {rows.frame,
           rows.labels,
           pilot.weight_unit,
           degree_of_moments(axes, leaves.size(), options.degree),
           pilot.precisions,
           pilot.weighting,
           router_of(rows, &tree, groups),
           {},
           {},
           {},
           {}};
  rules.router.widen(pilot.columns.kept);
  for (const NodeId id : leaves) {
    rules.centres.insert(rules.centres.end(), tree.centre(id), tree.centre(id) + axes);
    rules.reach.push_back(reach_of(tree, id));
  }
  close_patches(*this, pilot, rules);
  noise.resize(tree.size());
  for (const LocalNoise& local : noise_in(rules, pilot, workers)) {
    noise[leaves[rules.scale.size()]] = local.noise;
    rules.scale.push_back(std::max(local.noise, local.floor));
    rules.cutoff.push_back(std::min(pilot.noise.cutoff, 1e100) * local.tail);
  }
  for (auto id = static_cast<NodeId>(tree.size()); id-- > 1;)
    noise[tree[id].parent] += noise[id] * tree[id].weight / tree[tree[id].parent].weight;
}

}  // namespace steadfit::detail
