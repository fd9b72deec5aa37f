// Searching a KdTree around one point.
#include <algorithm>
#include <array>
#include <limits>

#include "neighbors/kd_tree.hpp"
#include "neighbors/scan_kernel.hpp"

namespace steadfit::detail {
namespace {

constexpr std::uint32_t kScanBatch = 256;

struct Nearer {
  bool operator()(const Neighbor& a, const Neighbor& b) const {
    return a.squared_distance < b.squared_distance;
  }
};

// Calls visit(neighbor) for the run's rows in the ball, which `visit` may shrink.
template <class Visit>
void scan(const KdTree& tree, Run run, const Region& ball, const Visit& visit) {
  std::array<double, kScanBatch + kMaxLanes> positions;
  std::array<double, kScanBatch + kMaxLanes> squares;
  for (std::uint32_t begin = run.begin; begin < run.end && ball.squared_radius >= 0;
       begin += kScanBatch) {
    const Run batch{begin, std::min(run.end, begin + kScanBatch)};
    const std::size_t count = STEADFIT_PICK(find_in_ball)(tree.points().view(), batch, ball,
                                                          positions.data(), squares.data());
    for (std::size_t i = 0; i < count; ++i) {
      if (squares[i] > ball.squared_radius) continue;
      visit(Neighbor{squares[i], tree.rows()[static_cast<std::uint32_t>(positions[i])]});
    }
  }
}

}  // namespace

// The first k entries of `found` are a heap of the nearest rows so far, farthest on top. Rows that
// were tied with the top when they left it follow.
class KdTree::Nearest {
 public:
  Nearest(const KdTree& tree, const Region& ball, std::size_t k, Ties ties,
          std::vector<Neighbor>& found)
      : tree_(tree), ball_(ball), k_(k), ties_(ties), found_(found) {}

  void run() {
    descend(0);
    const auto untied = [&](const Neighbor& row) {
      return row.squared_distance > ball_.squared_radius;
    };
    const auto ties = found_.begin() + static_cast<std::ptrdiff_t>(k_);
    found_.erase(std::remove_if(ties, found_.end(), untied), found_.end());
    std::sort(found_.begin(), found_.end(), Nearer());
  }

 private:
  void descend(std::uint32_t index) {
    const KdTree::Node& node = tree_.nodes()[index];
    if (node.child == 0 || node.run.end - node.run.begin <= tree_.scan_size()) {
      scan(tree_, node.run, ball_, [&](const Neighbor& row) { offer(row); });
      return;
    }
    const std::array<double, 2> gaps{squared_gap(node.child), squared_gap(node.child + 1)};
    const std::uint32_t first = gaps[1] < gaps[0] ? 1 : 0;
    for (const std::uint32_t side : {first, 1 - first}) {
      if (gaps[side] <= ball_.squared_radius) descend(node.child + side);
    }
  }

  double squared_gap(std::size_t node) const {
    return tree_.squared_reach(ball_, tree_.low(node), tree_.high(node));
  }

  void offer(Neighbor row) {
    if (found_.size() < k_) {
      found_.push_back(row);
      if (found_.size() < k_) return;
      std::make_heap(found_.begin(), found_.end(), Nearer());
      shrink();
      return;
    }
    if (Nearer()(row, found_[0])) {
      row = replace_top(row);
      shrink();
    }
    if (ties_ == Ties::keep && row.squared_distance <= ball_.squared_radius) found_.push_back(row);
  }

  // Returns the old top.
  Neighbor replace_top(const Neighbor& row) {
    const Neighbor top = found_[0];
    std::size_t hole = 0;
    for (std::size_t child = 1; child < k_; child = 2 * hole + 1) {
      child += child + 1 < k_ && Nearer()(found_[child], found_[child + 1]) ? 1 : 0;
      if (!Nearer()(row, found_[child])) break;
      found_[hole] = found_[child];
      hole = child;
    }
    found_[hole] = row;
    return top;
  }

  void shrink() {
    const double farthest = found_[0].squared_distance;
    if (ties_ == Ties::keep) {
      ball_.squared_radius = farthest * (1 + kDistanceTolerance);
    } else {
      // Only a nearer row can help now. Looking at the equal ones would be slow on duplicates.
      constexpr double kJustUnderOne = 1 - std::numeric_limits<double>::epsilon();
      ball_.squared_radius = farthest > 0 ? farthest * kJustUnderOne : -1;
    }
  }

  const KdTree& tree_;
  Region ball_;
  std::size_t k_;
  Ties ties_;
  std::vector<Neighbor>& found_;
};

void KdTree::nearest(const double* query, std::size_t k, Ties ties, std::vector<Neighbor>& found,
                     const double* scale) const {
  found.clear();
  if (k == 0) return;
  const Region everywhere{query, query, scale != nullptr ? scale : scale_.data(),
                          std::numeric_limits<double>::infinity()};
  Nearest(*this, everywhere, std::min(k, size()), ties, found).run();
}

void KdTree::within(const double* query, double squared_radius,
                    std::vector<Neighbor>& found) const {
  found.clear();
  const Region ball{query, query, scale_.data(), squared_radius * (1 + kDistanceTolerance)};
  for_runs(ball, [&](Run run) {
    scan(*this, run, ball, [&](const Neighbor& row) { found.push_back(row); });
  });
}

}  // namespace steadfit::detail
