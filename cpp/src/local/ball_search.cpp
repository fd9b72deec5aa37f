#include "local/ball_search.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "local/sums_kernel.hpp"

namespace steadfit::detail {
namespace {

// A copy of more values than this would leave the cache, and gain nothing.
constexpr std::size_t kMostSharedValues = 1 << 17;
// Scanning this many rows costs about as much as a walk of the tree.
constexpr std::size_t kRowsPerWalk = 512;

// An uncovered query uses the rows at most this many bandwidths farther than its nearest one. A
// rule by distance needs no tie-break, and is the same for weighted and for repeated rows.
constexpr double kNearestReach = 0.5;
// Beyond this many diameters of the data, rounding would make every row equally near.
constexpr double kFarthestQuery = 1e6;

// A scale stays above this, since zero times an overflowed difference is NaN.
constexpr double kTiny = std::numeric_limits<double>::min();

}  // namespace

double squared_radius_of(Kernel kernel) {
  const bool vanishes = kernel == Kernel::epanechnikov || kernel == Kernel::tricube;
  return vanishes ? 1 - kDistanceTolerance : 1 + kDistanceTolerance;
}

void make_room(Columns& columns, std::size_t count, std::size_t rows, Workers& workers) {
  constexpr std::size_t kLongPass = 1 << 20, kPageValues = 512;
  columns.reset(count, rows);
  if (rows < kLongPass) return;
  for (std::size_t c = 0; c < count; ++c) {
    for (std::size_t i = 0; i < rows; i += kPageValues) {
      if (i % kLongPass == 0) workers.checkpoint();
      columns[c][i] = 0;
    }
  }
}

BallSearch::BallSearch(const IndexedRows& rows, Workers& workers)
    : rows_(rows),
      workers_(workers),
      all_rows_{rows.tree.points().view(), rows.values.view()},
      squared_radius_(squared_radius_of(rows.kernel)) {}

void BallSearch::expect(const double* low, const double* high, std::size_t count) {
  sharing_ = false;
  if (count < 3) return;
  const std::size_t axes = rows_.tree.dimension();
  const double* scale = rows_.tree.scale().data();
  const Region region{low, high, scale, squared_radius_ * (1 + kDistanceTolerance)};
  double squared_diagonal = 0;
  centre_.resize(axes);
  for (std::size_t axis = 0; axis < axes; ++axis) {
    const double width = (high[axis] - low[axis]) * scale[axis];
    squared_diagonal += width * width;
    centre_[axis] = midpoint(low[axis], high[axis]);
  }
  // A box that is wider than a ball may be near many more rows than any one query.
  std::size_t most = kMostSharedValues / (axes + 1);
  if (squared_diagonal > 4) {
    const Region ball{centre_.data(), centre_.data(), scale, squared_radius_};
    most = std::min(most, 4 * (find_runs(ball) + kRowsPerWalk));
  }
  const std::size_t together = find_runs(region);
  if (together > most) return;

  shared_points_.reset(axes, together);
  shared_values_.reset(all_rows_.values.count, together);
  shared_size_ = STEADFIT_PICK(copy_in_region)({all_rows_, runs_.data(), runs_.size()}, region,
                                               {shared_points_.view(), shared_values_.view()});
  shared_points_.pad(shared_size_);
  sharing_ = true;
}

Neighborhood BallSearch::around(const double* query) {
  const Region ball{query, query, rows_.tree.scale().data(), squared_radius_};
  if (sharing_) runs_.assign(1, {0, static_cast<std::uint32_t>(shared_size_)});
  Neighborhood near =
      sharing_ ? gather({shared_points_.view(), shared_values_.view()}, shared_size_, ball)
               : gather(all_rows_, find_runs(ball), ball);
  if (!near.covered) near = gather_nearest(query);
  workers_.checkpoint_after(near.size);
  STEADFIT_PICK(weigh)(near, near.covered ? rows_.kernel : Kernel::uniform,
                       rows_.tree.dimension() > 1);
  return near;
}

std::size_t BallSearch::find_runs(const Region& region) {
  runs_.clear();
  std::size_t total = 0;
  rows_.tree.for_runs(region, [&](Run run) {
    total += run.end - run.begin;
    if (!runs_.empty() && runs_.back().end == run.begin) {
      runs_.back().end = run.end;
    } else {
      runs_.push_back(run);
    }
  });
  return total;
}

Neighborhood BallSearch::gather(const Table& table, std::size_t candidates, const Region& ball) {
  const std::size_t values = table.values.count;
  make_room(gathered_, values + 1, candidates, workers_);
  Neighborhood near{};
  near.size =
      STEADFIT_PICK(copy_in_ball)({table, runs_.data(), runs_.size()}, ball, gathered_.view());
  near.labels = gathered_[0];
  near.sample_weights = rows_.weighted ? gathered_[1] : nullptr;
  near.tags = rows_.tagged ? gathered_[values - 1] : nullptr;
  near.weights = gathered_[values];
  near.covered = near.size > 0;
  return near;
}

Neighborhood BallSearch::gather_nearest(const double* query) {
  const KdTree& tree = rows_.tree;
  scale_ = tree.scale();
  const double finest = *std::max_element(scale_.begin(), scale_.end());
  double diameter = 1 / finest;  // in the units of the axis with the narrowest bandwidth
  for (std::size_t axis = 0; axis < scale_.size(); ++axis) {
    diameter += (tree.high(0)[axis] - tree.low(0)[axis]) * std::max(scale_[axis] / finest, kTiny);
  }
  centre_.resize(scale_.size());
  for (std::size_t axis = 0; axis < scale_.size(); ++axis) {
    const double room = kFarthestQuery * diameter * (finest / scale_[axis]);
    centre_[axis] = std::clamp(query[axis], tree.low(0)[axis] - room, tree.high(0)[axis] + room);
  }

  // Where squared distances overflow, measure in larger units. Four steps span all doubles.
  constexpr double kShrink = 0x1p-500;
  double reach = kNearestReach;
  for (int step = 0;; ++step, reach *= kShrink) {
    tree.nearest(centre_.data(), 1, Ties::cut, nearest_, scale_.data());
    if (std::isfinite(nearest_[0].squared_distance) || step == 4) break;
    for (double& factor : scale_) factor = std::max(factor * kShrink, kTiny);
  }
  const double radius = std::sqrt(nearest_[0].squared_distance) + reach;
  const Region ball{centre_.data(), centre_.data(), scale_.data(),
                    radius * radius * (1 + kDistanceTolerance)};
  Neighborhood near = gather(all_rows_, find_runs(ball), ball);
  near.covered = false;
  return near;
}

}  // namespace steadfit::detail
