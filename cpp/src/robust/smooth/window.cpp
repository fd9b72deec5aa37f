#include "robust/smooth/window.hpp"

#include <algorithm>
#include <cmath>

#include "robust/smooth/window_sums.hpp"

namespace steadfit::detail {
namespace {

// In a hole, the radius is at least this many times the distance to the nearest trusted cell.
constexpr double kHoleReach = 1.5;

// In radii: how far around a new anchor cells are gathered, and how far the common origin may be
// from the point before moving fourth moments there and back costs digits.
constexpr double kGatherReach = 4;
constexpr double kOriginReach = 10;

}  // namespace

void CellWindow::gather(double reach) {
  const CellTree& tree = summaries_.tree();
  const std::size_t axes = tree.axes();
  anchor_.assign(point_, point_ + axes);
  gathered_.clear();
  bool has_all = true;
  for (std::vector<NodeId> pending{0}; !pending.empty();) {
    const NodeId id = pending.back();
    pending.pop_back();
    if (tree.is_cell(id, cut_)) {
      gathered_.push_back(id);
      continue;
    }
    double gap = 0;
    for (std::size_t k = 0; k < axes; ++k) {
      const double inside = std::min(std::max(point_[k], tree.low(id)[k]), tree.high(id)[k]);
      gap += (inside - point_[k]) * (inside - point_[k]);
    }
    if (gap > reach * reach) {
      has_all = false;
    } else {
      pending.push_back(tree[id].child + 1);
      pending.push_back(tree[id].child);
    }
  }
  reach_ = reach;
  has_all_ = has_all;

  const std::size_t count = gathered_.size();
  centres_.resize(axes * count);
  weights_.resize(count);
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t k = 0; k < axes; ++k) centres_[k * count + i] = tree.centre(gathered_[i])[k];
    weights_[i] = tree[gathered_[i]].weight;
  }
  for (auto* list : {&near_index_, &near_squared_, &near_weight_}) list->resize(count + kMaxLanes);
  origin_.clear();
}

// Returns whether those are all the cells there are.
bool CellWindow::list_cells_within(double radius) {
  const std::size_t axes = summaries_.tree().axes();
  const bool covered =
      !anchor_.empty() &&
      (has_all_ || std::sqrt(squared_distance(point_, anchor_.data(), axes)) + radius <= reach_);
  // A list made for a far wider window is slow to scan.
  const bool too_long =
      axes <= 3 && gathered_.size() > 256 * axes && reach_ > 8 * kGatherReach * radius;
  if (!covered || too_long) gather(kGatherReach * radius);
  near_count_ = STEADFIT_PICK(cells_within)(
      {centres_.data(), weights_.data(), gathered_.size(), axes}, point_, radius * radius,
      {near_index_.data(), near_squared_.data(), near_weight_.data()});
  return near_count_ == gathered_.size() && has_all_;
}

double CellWindow::squared_radius_for(double mass) const {
  if (mass == 0) return 0;
  const double squared = STEADFIT_PICK(squared_radius_holding)(
      near_squared_.data(), near_weight_.data(), near_count_, mass);
  if (squared > 0) return squared;
  // One site holds the whole mass: reach up to the next one.
  double next = HUGE_VAL;
  for (std::size_t i = 0; i < near_count_; ++i) {
    if (near_squared_[i] > 0) next = std::min(next, near_squared_[i]);
  }
  return next;
}

double CellWindow::squared_distance_to_trusted() const {
  double nearest = HUGE_VAL;
  for (std::size_t i = 0; i < near_count_; ++i) {
    if (near_squared_[i] < nearest &&
        summaries_.mass(gathered_[static_cast<std::size_t>(near_index_[i])]) > 0) {
      nearest = near_squared_[i];
    }
  }
  return nearest;
}

void CellWindow::place(const double* point, Span span) {
  const CellTree& tree = summaries_.tree();
  point_ = point;
  const double share = std::min(span.mass / tree[0].weight, 1.0);
  const double first_guess = tree[0].radius * std::pow(share, 1 / static_cast<double>(tree.axes()));
  double guess = std::max({radius_ > 0 ? 1.1 * radius_ : first_guess, span.radius, 1e-60});
  while (true) {
    const bool has_all = list_cells_within(guess);
    asked_radius_ = std::max(std::sqrt(squared_radius_for(span.mass)), span.radius);
    hole_ = std::sqrt(squared_distance_to_trusted());
    radius_ = std::max(asked_radius_, kHoleReach * hole_);
    if (has_all || radius_ <= guess) return;
    guess = std::min(radius_ * (1 + 1e-9), 2 * guess);
  }
}

void CellWindow::sum(double* moments) {
  const CellTree& tree = summaries_.tree();
  const Basis& basis = summaries_.basis();
  const double squared_radius = radius_ * radius_;
  if (origin_.empty() || squared_distance(point_, origin_.data(), tree.axes()) >
                             kOriginReach * kOriginReach * squared_radius) {
    origin_.assign(point_, point_ + tree.axes());
    slots_.assign(gathered_.size(), 0);
    moved_.clear();
  }

  kernel_.clear();
  used_.clear();
  const std::size_t size = basis.moments();
  const double inverse = 1 / squared_radius;
  for (std::size_t i = 0; i < near_count_; ++i) {
    const double kernel = 1 - near_squared_[i] * inverse;
    if (kernel < 1e-9) continue;
    const auto index = static_cast<std::size_t>(near_index_[i]);
    const NodeId id = gathered_[index];
    if (slots_[index] == 0) {
      moved_.insert(moved_.end(), summaries_.moments(id), summaries_.moments(id) + size);
      basis.move_origin(&moved_[moved_.size() - size], tree.centre(id), origin_.data());
      slots_[index] = static_cast<std::uint32_t>(moved_.size() / size);
    }
    used_.push_back(slots_[index] - 1);
    kernel_.push_back(kernel);
  }
  STEADFIT_PICK(weighted_rows)(moved_.data(), size, used_.data(), kernel_.data(), used_.size(),
                               moments);
  basis.move_origin(moments, origin_.data(), point_);
}

}  // namespace steadfit::detail
