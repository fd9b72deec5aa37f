#include "robust/data/cell_tree.hpp"

#include <array>
#include <utility>

#include "robust/statistics/row_sums.hpp"

namespace steadfit::detail {
namespace {

// Relative differences below this count as ties, so that rounding does not shape a lattice's tree.
constexpr double kTie = 1e-6;

// Rows closer than this, in working units, count as having the same x.
constexpr double kSamePoint = 1e-60;

constexpr std::uint32_t kScan = 512;

// A node with fewer values than this stays in the cache while all of its levels are made.
constexpr std::size_t kCachedValues = 1 << 16;

// Fewer whole branches than this would leave threads idle.
constexpr std::size_t kBranchesToShare = 16;

// The rows of one scanned block that lie on the wrong side of a split.
struct Strays {
  std::array<std::uint32_t, kScan + kMaxLanes> rows;
  std::uint32_t next = 0, count = 0;

  void scan(const double* x, std::uint32_t begin, std::uint32_t end, double split, bool above) {
    next = 0;
    count = STEADFIT_PICK(list_side)(x, begin, end, split, above, rows.data());
  }
  std::uint32_t left() const { return count - next; }
};

void swap_rows(Rows& rows, Strays& a, Strays& b) {
  const std::uint32_t pairs = std::min(a.left(), b.left());
  const std::uint32_t* first = a.rows.data() + a.next;
  const std::uint32_t* second = b.rows.data() + b.next;
  const auto swap_in = [&](auto& column) {
    if (column.empty()) return;
    auto* values = column.data();
    for (std::uint32_t i = 0; i < pairs; ++i) std::swap(values[first[i]], values[second[i]]);
  };
  for (Buffer<double>& column : rows.x) swap_in(column);
  swap_in(rows.y);
  swap_in(rows.given);
  swap_in(rows.weight);
  swap_in(rows.source);
  swap_in(rows.place);
  a.next += pairs;
  b.next += pairs;
}

// Sums are taken about one of the rows, which keeps the variance of a small cell accurate.
// `geometry` receives the centre and the two corners.
void measure(const Rows& rows, CellTree::Node& node, double* geometry, Workers& workers) {
  const std::size_t axes = rows.axes();
  double widest = 0;
  double total = 0;
  for (std::size_t k = 0; k < axes; ++k) {
    workers.checkpoint_after(node.size());
    const double* x = &rows.x[k][node.begin];
    const ColumnSums sums =
        STEADFIT_PICK(column_sums)(x, rows.weights_from(node.begin), node.size(), x[0], 1);
    const double mean = sums.sum / sums.weight;
    const double width = sums.high - sums.low;
    const double variance = width > kSamePoint ? std::max(sums.squares / sums.weight - mean * mean,
                                                          1e-12 * width * width)
                                               : 0;
    node.weight = sums.weight;
    geometry[k] = std::clamp(x[0] + mean, sums.low, sums.high);
    geometry[axes + k] = sums.low;
    geometry[2 * axes + k] = sums.high;
    total += variance;
    if (variance > widest * (1 + kTie)) {
      widest = variance;
      node.axis = static_cast<std::uint32_t>(k);
    }
  }
  node.radius = std::sqrt(total);
}

// Returns the first row of the upper half. Strays are listed a block at a time and then swapped
// column by column, which avoids an unpredictable branch per row.
std::uint32_t partition(Rows& rows, const CellTree::Node& node, const double* geometry,
                        Workers& workers) {
  const double mean = geometry[node.axis];
  const double least = geometry[rows.axes() + node.axis],
               most = geometry[2 * rows.axes() + node.axis];
  const double split = std::min(mean + kTie * (mean - least), std::nextafter(most, least));
  const double* x = rows.x[node.axis].data();

  // Counting first fixes the boundary, and so the same number of strays on each side of it.
  const auto middle = static_cast<std::uint32_t>(
      node.begin + STEADFIT_PICK(count_at_most)(x + node.begin, node.size(), split));
  Strays front, back;
  std::uint32_t lower = node.begin, upper = middle;
  for (std::size_t round = 1; front.left() > 0 || lower < middle; ++round) {
    if (round % 1024 == 0) workers.checkpoint();
    if (front.left() == 0) {
      front.scan(x, lower, std::min(lower + kScan, middle), split, true);
      lower += kScan;
    } else {
      back.scan(x, upper, std::min(upper + kScan, node.end), split, false);
      upper += kScan;
    }
    swap_rows(rows, front, back);
  }
  return middle;
}

bool exceeds(const CellTree::Node& node, Cut cut) {
  return node.weight > cut.weight && node.radius > cut.radius;
}

// A leaf and its new descendants, level by level, with numbers of their own.
struct Branch {
  std::vector<CellTree::Node> nodes;
  std::vector<double> geometry;

  // Splits the leaf, and then whatever exceeds `cut`.
  void grow(Rows& rows, Cut cut, Workers& workers) {
    const std::size_t width = 3 * rows.axes();
    for (NodeId id = 0; id < nodes.size(); ++id) {
      if (id > 0 && !exceeds(nodes[id], cut)) continue;
      const CellTree::Node node = nodes[id];
      const std::uint32_t middle = partition(rows, node, &geometry[width * id], workers);
      const NodeId child = nodes[id].child = static_cast<NodeId>(nodes.size());
      nodes.insert(nodes.end(), {{node.begin, middle}, {middle, node.end}});
      geometry.resize(width * nodes.size());
      for (const NodeId half : {child, child + 1})
        measure(rows, nodes[half], &geometry[width * half], workers);
    }
  }
};

}  // namespace

CellTree::CellTree(Rows& rows, Workers& workers)
    : rows_(rows), nodes_(1), geometry_(3 * rows.axes()) {
  nodes_[0].end = static_cast<std::uint32_t>(rows.count);
  measure(rows, nodes_[0], geometry_.data(), workers);
}

void CellTree::grow(const std::vector<NodeId>& leaves, Cut cut, Workers& workers) {
  const std::size_t width = 3 * axes();
  std::vector<Branch> branches(leaves.size());
  for_cells(leaves, workers, [&](std::size_t i, std::size_t) {
    branches[i] = {{nodes_[leaves[i]]}, {centre(leaves[i]), centre(leaves[i]) + width}};
    branches[i].grow(rows_, cut, workers);
  });

  // The branches are grafted together, so that the tree is numbered level by level.
  struct Graft {
    const Branch* branch;
    NodeId in_branch, in_tree;
  };
  std::vector<Graft> grafts;
  grafts.reserve(leaves.size());
  for (std::size_t i = 0; i < leaves.size(); ++i) grafts.push_back({&branches[i], 0, leaves[i]});
  for (std::size_t i = 0; i < grafts.size(); ++i) {
    const auto [branch, in_branch, in_tree] = grafts[i];
    const NodeId child = branch->nodes[in_branch].child;
    nodes_[in_tree].child = static_cast<NodeId>(nodes_.size());
    for (const NodeId half : {child, child + 1}) {
      if (branch->nodes[half].child != 0)
        grafts.push_back({branch, half, static_cast<NodeId>(nodes_.size())});
      nodes_.emplace_back(branch->nodes[half]).parent = in_tree;
    }
    const double* halves = &branch->geometry[width * child];
    geometry_.insert(geometry_.end(), halves, halves + 2 * width);
  }
}

void CellTree::split(std::vector<NodeId> open, Workers& workers) {
  open.erase(
      std::remove_if(open.begin(), open.end(), [&](NodeId id) { return nodes_[id].child != 0; }),
      open.end());
  grow(open, {HUGE_VAL}, workers);
}

void CellTree::refine(Cut cut, Workers& workers) {
  for (NodeId id = 0; id < nodes_.size();) {
    std::vector<NodeId> open;
    std::size_t largest = 0;
    for (; id < nodes_.size(); ++id) {
      if (nodes_[id].child != 0 || !exceeds(nodes_[id], cut)) continue;
      open.push_back(id);
      largest = std::max(largest, nodes_[id].size());
    }
    const bool whole = largest * (axes() + 1) <= kCachedValues && open.size() >= kBranchesToShare;
    grow(open, whole ? cut : Cut{HUGE_VAL}, workers);
  }
}

bool CellTree::holds(Cut cut) const {
  return std::none_of(nodes_.begin(), nodes_.end(),
                      [=](const Node& node) { return node.child == 0 && exceeds(node, cut); });
}

Hierarchy hierarchy_of(const CellTree& tree, Cut cut) {
  Hierarchy hierarchy{{}, tree.cells(cut)};
  hierarchy.nodes.resize(tree.size());
  for (NodeId id = 0; id < tree.size(); ++id)
    hierarchy.nodes[id] = {tree[id].begin, tree[id].end, tree[id].parent};
  return hierarchy;
}

double CellTree::most_cells() const {
  const auto features = static_cast<double>(axes());
  if (features <= 3) return (1 << 18) / features;
  return std::min(std::clamp(nodes_[0].weight / 16, 1024.0, 16384.0),
                  (1 << 21) / (features * features));
}

void CellTree::divide_weights(double divisor) {
  detail::divide_weights(rows_, divisor);
  for (Node& node : nodes_) node.weight /= divisor;
}

void CellTree::stand_for(const std::vector<NodeId>& leaves, const std::vector<double>& weights,
                         const Box& box) {
  for (std::size_t i = 0; i < leaves.size(); ++i) nodes_[leaves[i]].weight = weights[i];
  for (std::size_t id = nodes_.size(); id-- > 0;) {
    const NodeId child = nodes_[id].child;
    if (child != 0) nodes_[id].weight = nodes_[child].weight + nodes_[child + 1].weight;
  }
  std::copy(box.low.begin(), box.low.end(), &geometry_[axes()]);
  std::copy(box.high.begin(), box.high.end(), &geometry_[2 * axes()]);
}

std::vector<NodeId> CellTree::cells(Cut cut, NodeId root) const {
  std::vector<NodeId> found;
  for (std::vector<NodeId> pending{root}; !pending.empty();) {
    const NodeId id = pending.back();
    pending.pop_back();
    if (is_cell(id, cut)) {
      found.push_back(id);
    } else {
      pending.push_back(nodes_[id].child + 1);
      pending.push_back(nodes_[id].child);
    }
  }
  return found;
}

}  // namespace steadfit::detail
