// Building a KdTree: each node is cut near the median of its widest axis.
#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "neighbors/kd_tree.hpp"
#include "neighbors/scan_kernel.hpp"

namespace steadfit::detail {
namespace {

// Work on this many values is short enough between checkpoints, and stays in the cache.
constexpr std::size_t kBlockValues = 1 << 15;

// Steps over the subnormals, which another library may have told the processor to read as zero.
double next_above(double value) {
  return std::max(std::nextafter(value, std::numeric_limits<double>::infinity()),
                  value + std::numeric_limits<double>::min());
}

// The median of a scattered sample, which grows with the cost of a bad cut.
double choose_pivot(const double* values, std::size_t size) {
  std::array<double, 63> sample;
  const std::size_t count = size > 4096 ? 63 : size > 256 ? 15 : size > 64 ? 7 : 5;
  std::uint32_t place = 0;
  for (std::size_t i = 0; i < count; ++i) {
    place += 0x9E3779B9U;  // Steps of the golden ratio fall in with no period of the data.
    sample[i] = values[static_cast<std::uint64_t>(place) * size >> 32U];
  }
  // Ranking by counting has no branch to mispredict.
  const auto rank_of = STEADFIT_PICK(count_below);
  double pivot = std::numeric_limits<double>::lowest();
  for (std::size_t i = 0; i < count; ++i) {
    const bool in_lower_half = rank_of(sample.data(), count, sample[i]) <= count / 2;
    pivot = std::max(pivot, in_lower_half ? sample[i] : pivot);
  }
  return pivot;
}

// Positions whose values are on the wrong side of a pivot, found a batch at a time.
struct Strays {
  static constexpr std::uint32_t kBatch = 256;

  explicit Strays(Run run) : unread(run) {}

  // Returns how many are waiting, which is 0 only when the run has no more.
  std::size_t refill(const double* values, double pivot, bool if_below) {
    while (taken == found && unread.begin < unread.end) {
      const std::uint32_t end = std::min(unread.end, unread.begin + kBatch);
      std::size_t count = 0;
      for (std::uint32_t position = unread.begin; position < end; ++position) {
        positions[count] = position;
        count += (values[position] < pivot) == if_below ? 1 : 0;
      }
      unread.begin = end;
      taken = 0;
      found = count;
    }
    return found - taken;
  }

  Run unread;
  std::size_t taken = 0;
  std::size_t found = 0;
  std::array<std::uint32_t, kBatch> positions;
};

template <class Value>
void swap_strays(Value* values, const Strays& left, const Strays& right, std::size_t count) {
  const std::uint32_t* from = &left.positions[left.taken];
  const std::uint32_t* to = &right.positions[right.taken];
  for (std::size_t i = 0; i < count; ++i) std::swap(values[from[i]], values[to[i]]);
}

}  // namespace

class KdTree::Builder {
 public:
  Builder(KdTree& tree, Workers& workers) : tree_(tree), workers_(workers) {}

  // Cuts the top of the tree level by level, then finishes each small subtree on one thread.
  void build() {
    const std::size_t small = std::max(kLeafSize, kBlockValues / (axes_ + 1) / 2);
    Subtree top = grow({0, static_cast<std::uint32_t>(tree_.size())}, small);
    std::vector<std::size_t> stumps;
    for (std::size_t node = 0; node < top.nodes.size(); ++node) {
      if (top.nodes[node].child == 0) stumps.push_back(node);
    }
    std::vector<Subtree> branches(stumps.size());
    workers_.for_each(stumps.size(), [&](std::size_t i, std::size_t) {
      branches[i] = grow(top.nodes[stumps[i]].run, kLeafSize);
    });

    std::size_t total = top.nodes.size();
    for (const Subtree& branch : branches) total += branch.nodes.size() - 1;
    top.nodes.reserve(total);
    top.boxes.reserve(total * 2 * axes_);
    for (std::size_t i = 0; i < stumps.size(); ++i) {
      workers_.checkpoint();
      graft(std::exchange(branches[i], {}), stumps[i], top);
    }
    tree_.nodes_ = std::move(top.nodes);
    tree_.boxes_ = std::move(top.boxes);
  }

 private:
  struct Subtree {
    std::vector<Node> nodes;
    std::vector<double> boxes;
  };

  Subtree grow(Run root, std::size_t leaf_size) {
    Subtree subtree{{{root, 0}}, {}};
    std::vector<Node>& nodes = subtree.nodes;
    std::vector<std::uint32_t> cuts;
    for (std::size_t first = 0; first < nodes.size(); first += cuts.size()) {
      cuts.resize(nodes.size() - first);
      subtree.boxes.resize(nodes.size() * 2 * axes_);
      const auto cut_node = [&](std::size_t i, std::size_t) {
        cuts[i] = cut(nodes[first + i].run, leaf_size, &subtree.boxes[(first + i) * 2 * axes_]);
      };
      if (leaf_size > kLeafSize) {
        workers_.for_each(cuts.size(), cut_node);
      } else {
        for (std::size_t i = 0; i < cuts.size(); ++i) cut_node(i, 0);
      }
      for (std::size_t i = 0; i < cuts.size(); ++i) {
        const Run run = nodes[first + i].run;
        if (cuts[i] == run.end) continue;
        nodes[first + i].child = static_cast<std::uint32_t>(nodes.size());
        nodes.push_back({{run.begin, cuts[i]}, 0});
        nodes.push_back({{cuts[i], run.end}, 0});
      }
    }
    return subtree;
  }

  // The branch's root takes the place of the stump, whose box is the same.
  void graft(Subtree branch, std::size_t stump, Subtree& top) const {
    const auto shift = static_cast<std::uint32_t>(top.nodes.size() - 1);
    for (Node& node : branch.nodes) node.child += node.child > 0 ? shift : 0;
    top.nodes[stump] = branch.nodes[0];
    top.nodes.insert(top.nodes.end(), branch.nodes.begin() + 1, branch.nodes.end());
    top.boxes.insert(top.boxes.end(), branch.boxes.begin() + static_cast<std::ptrdiff_t>(2 * axes_),
                     branch.boxes.end());
  }

  // Writes the run's box. Returns where its second child begins, or its end if it is a leaf.
  std::uint32_t cut(Run run, std::size_t leaf_size, double* box) {
    const std::uint32_t size = run.end - run.begin;
    std::size_t widest = axes_;
    double most = -1;
    for (std::size_t axis = 0; axis < axes_; ++axis) {
      if (size * axes_ > kBlockValues) workers_.checkpoint();
      const ColumnExtent extent = STEADFIT_PICK(extent_of)(tree_.points_[axis] + run.begin, size);
      box[axis] = extent.low;
      box[axes_ + axis] = extent.high;
      const double width = (extent.high - extent.low) * tree_.scale_[axis];
      if (extent.low < extent.high && width > most) {
        most = width;
        widest = axis;
      }
    }
    return size <= leaf_size || widest == axes_ ? run.end : cut_near_median(run, widest);
  }

  // Quickselect that settles for any cut in the middle half. It parts equal values only if they
  // fill that half, so identical points tend to share a leaf while the depth stays logarithmic.
  std::uint32_t cut_near_median(Run run, std::size_t axis) {
    const std::uint32_t size = run.end - run.begin;
    const std::uint32_t earliest = run.begin + (size + 3) / 4;
    const std::uint32_t latest = run.end - (size + 3) / 4;
    const double* values = tree_.points_[axis];
    for (Run open = run;;) {
      const double pivot = choose_pivot(values + open.begin, open.end - open.begin);
      const std::uint32_t below = open.begin + count_in(open, axis, pivot);
      if (below >= earliest) {
        partition(open, axis, pivot, below);
        if (below <= latest) return below;
        open.end = below;
        continue;
      }
      const std::uint32_t through = open.begin + count_in(open, axis, next_above(pivot));
      partition(open, axis, next_above(pivot), through);
      if (through > latest) {
        partition({open.begin, through}, axis, pivot, below);
        return run.begin + size / 2;
      }
      if (through >= earliest) return through;
      open.begin = through;
    }
  }

  std::uint32_t count_in(Run run, std::size_t axis, double pivot) const {
    return static_cast<std::uint32_t>(
        STEADFIT_PICK(count_below)(tree_.points_[axis] + run.begin, run.end - run.begin, pivot));
  }

  // Moves the rows below the pivot before `middle`, where they fit exactly.
  void partition(Run run, std::size_t axis, double pivot, std::uint32_t middle) {
    const double* values = tree_.points_[axis];
    Strays left({run.begin, middle});
    Strays right({middle, run.end});
    for (std::size_t moved = 0; left.refill(values, pivot, false) > 0;) {
      const std::size_t count =
          std::min(left.found - left.taken, right.refill(values, pivot, true));
      for (std::size_t c = 0; c < axes_; ++c) swap_strays(tree_.points_[c], left, right, count);
      swap_strays(tree_.rows_.data(), left, right, count);
      left.taken += count;
      right.taken += count;
      moved += count * axes_;
      if (moved > kBlockValues) {
        workers_.checkpoint();
        moved = 0;
      }
    }
  }

  KdTree& tree_;
  Workers& workers_;
  std::size_t axes_ = tree_.dimension();
};

KdTree::KdTree(MatrixView points, const std::vector<double>& unit, Workers& workers)
    : scale_(points.cols, 1.0) {
  for (std::size_t axis = 0; axis < unit.size(); ++axis) {
    scale_[axis] = std::min(1 / unit[axis], std::numeric_limits<double>::max());
  }
  points_.reset(points.cols, points.rows);
  points_.pad(points.rows);
  rows_.reserve(points.rows);
  while (rows_.size() < points.rows) {  // In steps, since touching fresh memory is slow.
    workers.checkpoint();
    rows_.resize(std::min(points.rows, rows_.size() + 32 * kBlockValues));
  }
  const auto copy_rows = [&](std::size_t begin, std::size_t end, std::size_t) {
    std::iota(rows_.data() + begin, rows_.data() + end, static_cast<std::uint32_t>(begin));
    for (std::size_t axis = 0; axis < points.cols; ++axis) {
      double* column = points_[axis];
      for (std::size_t row = begin; row < end; ++row) column[row] = points.row(row)[axis];
    }
  };
  workers.for_blocks(points.rows, kBlockValues / points.cols + 1, copy_rows);
  Builder(*this, workers).build();
}

}  // namespace steadfit::detail
