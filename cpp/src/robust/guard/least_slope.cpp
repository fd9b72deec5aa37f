#include "robust/guard/least_slope.hpp"

#include <algorithm>
#include <cmath>
#include <queue>

#include "robust/data/rows.hpp"

namespace steadfit::detail {
namespace {

// Chance puts half of a cell's labels on each side of the curve, give or take this many standard
// errors. What exceeds that on one side weighs 0.04 of the root of its rows: little beside q.
constexpr double kChanceErrors = 1;

// The part of a cell's floors, or of its ceilings, that is not yet in a pair.
struct Unpaired {
  std::size_t next = 0;
  double weight = 0;

  bool is_spent() const { return next == Testimony::kSteps; }
  void take(double taken, double step) {
    weight -= taken;
    if (weight > 1e-6 * step) return;
    ++next;
    weight = step;
  }
};

struct Pair {
  double slope;
  std::size_t high, low;
  bool operator<(const Pair& other) const { return slope < other.slope; }
};

}  // namespace

Testimony Testimony::of(Quantiles& labels, double weight) {
  const double share = std::max(1 - kChanceErrors / std::sqrt(weight), 0.0) / 2 / kSteps;
  Testimony cell{labels.lower(0.5) / 2 + labels.upper(0.5) / 2, share * weight};
  for (std::size_t j = 0; j < kSteps; ++j) {
    const double beyond = share * (static_cast<double>(kSteps - j) - 0.5);
    cell.floors[j] = labels.upper(beyond);
    cell.ceilings[j] = labels.lower(1 - beyond);
  }
  return cell;
}

double least_slope(const std::vector<Testimony>& cells, MatrixView centres, double poison,
                   Workers& workers) {
  std::vector<Unpaired> floors(cells.size());
  for (std::size_t i = 0; i < cells.size(); ++i) floors[i].weight = cells[i].step;
  std::vector<Unpaired> ceilings = floors;

  const auto steepest_from = [&](std::size_t high) {
    Pair best{0, high, high};
    if (floors[high].is_spent()) return best;
    for (std::size_t low = 0; low < cells.size(); ++low) {
      if (ceilings[low].is_spent()) continue;
      const double rise =
          cells[high].floors[floors[high].next] - cells[low].ceilings[ceilings[low].next];
      if (rise <= 0) continue;
      double distance = 1e-60;
      for (std::size_t k = 0; k < centres.cols; ++k)
        distance += std::abs(centres.row(high)[k] - centres.row(low)[k]);
      if (rise > best.slope * distance * (1 + 1e-9)) best = {rise / distance, high, low};
    }
    return best;
  };

  // A cell's steepest pair only ever gets flatter, so a stale entry is an upper bound.
  std::priority_queue<Pair> queue;
  for (std::size_t i = 0; i < cells.size(); ++i) queue.push(steepest_from(i));
  for (double paired = 0; queue.top().slope > 0;) {
    workers.checkpoint();
    const Pair stale = queue.top(), pair = steepest_from(stale.high);
    if (pair.slope < stale.slope) {
      queue.pop();
      queue.push(pair);
      continue;
    }
    const double taken = std::min(floors[pair.high].weight, ceilings[pair.low].weight);
    paired += taken;
    if (paired > kOffTies * poison) return pair.slope;
    floors[pair.high].take(taken, cells[pair.high].step);
    ceilings[pair.low].take(taken, cells[pair.low].step);
  }
  return 0;
}

}  // namespace steadfit::detail
