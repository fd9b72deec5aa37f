#include "robust/guard/corridor.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>
#include <utility>
#include <vector>

#include "robust/statistics/quantile.hpp"
#include "runtime/normal.hpp"

namespace steadfit::detail {
namespace {

// The corridor lies this many standard deviations beyond the largest that chance gives.
constexpr double kBeyondChance = 1;

// A label is moved in to this many times the corridor's width, where it is still plainly far.
constexpr double kFarWidths = 4;

// The sums over those rows of a node that have not been cut.
struct Group {
  NodeId node;
  double total;  // the weight of all its rows
  double weight, residuals, allowance;
  double clipped;  // the residuals, each held to a size that honest rows show

  void operator+=(const Group& other) {
    total += other.total;
    weight += other.weight;
    residuals += other.residuals;
    allowance += other.allowance;
    clipped += other.clipped;
  }
};

class Corridor {
 public:
  Corridor(Rows& rows, const Hierarchy& tree, const CoarseCurve& curve, CorridorRule rule,
           Workers& workers)
      : rows_(rows), tree_(tree), cells_(curve.cells), rule_(rule), workers_(workers) {
    Buffer<double> sizes(rows.count);
    workers.for_blocks(cells_.size(), cells_.size() * kRowBlock / rows.count + 1,
                       [&](std::size_t first, std::size_t last, std::size_t) {
                         for (const auto* cell = &cells_[first]; cell != cells_.data() + last;
                              ++cell) {
                           for (std::size_t i = cell->begin; i < cell->end; ++i)
                             sizes[i] = std::abs(rows.y[i] - cell->value);
                         }
                       });
    std::vector<double> reaches, weights;
    for (const CoarseCurve::Cell& cell : cells_) {
      reaches.push_back(cell.reach);
      weights.push_back(cell.total);
    }
    usual_ = exceeded(sizes.data(), rows.weights_from(0), rows.count);
    usual_reach_ = exceeded(reaches.data(), weights.data(), reaches.size());
  }

  Buffer<Trimmed> cut() && {
    const double total = rows_.weight_between(0, rows_.count);
    row_width_ = usual_ * widening(total);
    cut_.assign(rows_.count, Trimmed::no);
    Buffer<Group> groups(tree_.leaves.size());
    workers_.for_blocks(groups.size(), tree_.leaves_per_task(), [&](auto begin, auto end, auto) {
      const CoarseCurve::Cell* cell = first_cell(tree_.leaves[begin]);
      for (std::size_t k = begin; k < end; ++k) groups[k] = cut_rows(tree_.leaves[k], cell, 0);
    });
    for (double heaviest = total / static_cast<double>(groups.size());
         heaviest <= rule_.share * total;) {
      workers_.checkpoint();
      cut_groups(groups);
      coarsen(groups, tree_, heaviest *= 2);
    }
    keep_to_budget(total);
    return std::move(cut_);
  }

 private:
  double exceeded(const double* sizes, const double* weights, std::size_t count) const {
    return upper_quantile(sizes, weights, count, 1 - rule_.share, workers_);
  }

  // The corridor's width over such a size, among `count` Gaussian deviations.
  double widening(double count) const {
    const double rarest = std::sqrt(2 * std::log(std::max(count, 2.0))) + kBeyondChance;
    return rarest / gaussian_reach(1 - std::max(rule_.share, 1 / (count + 1)));
  }

  const CoarseCurve::Cell* first_cell(NodeId id) const {
    return &*std::partition_point(cells_.begin(), cells_.end(), [&](const CoarseCurve::Cell& cell) {
      return cell.end <= tree_.nodes[id].begin;
    });
  }

  // The deviations take in the curve's change within a usual cell, but not within a wider one.
  double allowance_in(const CoarseCurve::Cell& cell) const {
    return std::max(cell.reach - usual_reach_, 0.0);
  }
  bool is_confined(std::size_t i) const {
    return rule_.confined.low <= rows_.y[i] && rows_.y[i] <= rule_.confined.high;
  }

  // No more rows are poisoned than the user said, so only that many stay cut: the furthest. Far
  // labels are then moved in.
  void keep_to_budget(double total) {
    const auto for_cut = [&](const auto& visit) {
      for (const CoarseCurve::Cell& cell : cells_) {
        if (std::memchr(&cut_[cell.begin], static_cast<int>(Trimmed::cut), cell.end - cell.begin) ==
            nullptr)
          continue;
        for (std::size_t i = cell.begin; i < cell.end; ++i) {
          if (cut_[i] != Trimmed::no)
            visit(i, cell, is_confined(i) ? std::abs(rows_.y[i] - cell.value) : HUGE_VAL);
        }
      }
    };
    std::vector<double> distances, weights;
    for_cut([&](std::size_t i, auto&, double distance) {
      distances.push_back(distance);
      if (!rows_.weight.empty()) weights.push_back(rows_.weight[i]);
    });
    const double weight = weights.empty() ? static_cast<double>(distances.size())
                                          : std::reduce(weights.begin(), weights.end());
    const double spared = 1 - kOffTies * rule_.poison * total / std::max(weight, 1e-100);
    const double least =
        spared > 0 ? upper_quantile(distances.data(), weights.empty() ? nullptr : weights.data(),
                                    distances.size(), spared, workers_)
                   : 0;
    const double room = kFarWidths * std::max(rule_.confined.high - rule_.confined.low, row_width_);
    for_cut([&](std::size_t i, const CoarseCurve::Cell& cell, double distance) {
      const double far = kFarWidths * (row_width_ + allowance_in(cell));
      const double label = std::clamp(std::clamp(rows_.y[i], cell.value - far, cell.value + far),
                                      rule_.confined.low - room, rule_.confined.high + room);
      if (distance < least)
        cut_[i] = Trimmed::no;
      else if (std::exchange(rows_.y[i], label) != label)
        cut_[i] = Trimmed::moved;
    });
  }

  // Cuts the rows that are outside the corridor or, if the node is displaced, nearer to that
  // `offset` than to the curve. Cutting them all would let a few labels erase many.
  Group cut_rows(NodeId id, const CoarseCurve::Cell*& cell, double offset) {
    Group group{id, 0, 0, 0, 0, 0};
    for (std::size_t i = tree_.nodes[id].begin; i < tree_.nodes[id].end; ++i) {
      if (cell->end <= i) ++cell;
      const double allowance = allowance_in(*cell);
      const double residual = rows_.y[i] - cell->value, weight = rows_.weight_of(i);
      group.total += weight;
      if (cut_[i] != Trimmed::no || std::abs(residual) > row_width_ + allowance ||
          !is_confined(i) || std::abs(residual - offset) < std::abs(residual)) {
        cut_[i] = Trimmed::cut;
        continue;
      }
      group += {id,
                0,
                weight,
                weight * residual,
                weight * allowance,
                weight * std::clamp(residual, -usual_, usual_)};
    }
    return group;
  }

  void cut_groups(Buffer<Group>& groups) {
    // Groups of one scale weigh about alike, so each has one vote.
    Buffer<double> sizes(groups.size());
    std::size_t count = 0;
    double weight = 0;
    for (const Group& group : groups) {
      if (group.weight > 0) sizes[count++] = std::abs(group.clipped) / group.weight;
      weight += group.weight;
    }
    if (count == 0) return;
    weight /= static_cast<double>(count);
    // Cutting one side of a group that is displaced by less than the noise would bias it more.
    const double width =
        std::max(exceeded(sizes.data(), nullptr, count) * widening(static_cast<double>(count)),
                 usual_ / gaussian_reach(1 - rule_.share));
    for (Group& group : groups) {
      const double excess = std::abs(group.residuals) - group.allowance;
      // The mean of a light group is noisier.
      if (excess <= 0 ||
          excess <= kOffTies * width * std::sqrt(group.weight * std::max(group.weight, weight)))
        continue;
      const CoarseCurve::Cell* cell = first_cell(group.node);
      group = cut_rows(group.node, cell, group.residuals / group.weight);
    }
  }

  Rows& rows_;
  const Hierarchy& tree_;
  const std::vector<CoarseCurve::Cell>& cells_;
  CorridorRule rule_;
  Workers& workers_;
  double usual_ = 0, usual_reach_ = 0;  // what that share of the rows exceed
  double row_width_ = 0;
  Buffer<Trimmed> cut_;
};

}  // namespace

Buffer<Trimmed> cut_to_corridor(Rows& rows, const Hierarchy& tree, const CoarseCurve& curve,
                                CorridorRule rule, Workers& workers) {
  return Corridor(rows, tree, curve, rule, workers).cut();
}

}  // namespace steadfit::detail
