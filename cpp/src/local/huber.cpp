#include "local/huber.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>

#include "local/line_sweep.hpp"
#include "local/options.hpp"
#include "local/sums_kernel.hpp"
#include "runtime/checks.hpp"

namespace steadfit::detail {
namespace {

// Newton's method nearly always ends within a third of these.
constexpr int kNewtonSteps = 12;

// Finds the root of the score, which falls piecewise linearly, within a shrinking bracket.
class RootSearch {
 public:
  RootSearch(const Neighborhood& rows, double threshold, Workers& workers)
      : rows_(rows),
        workers_(workers),
        threshold_(threshold),
        noise_(balance_tolerance(rows) * rows.total * threshold),
        low_(rows.lowest),
        high_(rows.highest) {}

  // Succeeds only if it proves that the root is unique.
  std::optional<double> from(double trial) {
    for (int step = 0; step < kNewtonSteps; ++step) {
      if (solves(trial)) return newton_;
      if (std::abs(score_.value) <= noise_ || newton_ == trial) break;
      if (!inside(newton_)) {
        // Wild labels stretch the bracket too far for halving, so try a label first.
        const double label = rows_.labels[(rows_.size / 2 + 37 * std::size_t(step)) % rows_.size];
        newton_ = inside(label) ? label : midpoint(low_, high_);
      }
      trial = newton_;
    }
    return std::nullopt;
  }

  // Always succeeds. The minimum is flat just when the weighted medians span more than twice the
  // threshold; otherwise the root is within one threshold of them.
  double from_medians(Columns& scratch) {
    make_room(scratch, 2, rows_.size, workers_);
    const double half = rows_.total / 2;
    const double slack = balance_tolerance(rows_) * half;
    const auto find = [&](double target) {
      workers_.checkpoint_after(rows_.size);
      return STEADFIT_PICK(quantile)(rows_, rows_.weights, target, scratch.view());
    };
    const Quantile lower = find(half - slack);
    const double upper =
        lower.below + lower.at > half + slack ? lower.label : find(half + slack).label;
    double trial = midpoint(lower.label, upper);
    if (upper / 2 - lower.label / 2 >= threshold_) return trial;

    low_ = std::max(rows_.lowest, lower.label - threshold_);
    high_ = std::min(rows_.highest, upper + threshold_);
    const double resolution = 4 * std::numeric_limits<double>::epsilon() * threshold_;
    for (int step = 0; !solves(trial); ++step) {
      if (score_.value == 0 || std::abs(newton_ - trial) <= resolution) return trial;
      const double next = step < kNewtonSteps && inside(newton_) ? newton_ : midpoint(low_, high_);
      if (!inside(next) || high_ - low_ <= resolution) return trial;
      trial = next;
    }
    return newton_;
  }

 private:
  bool inside(double value) const { return low_ < value && value < high_; }

  // Narrows the bracket and takes a Newton step. That step is exact if it stays on its linear
  // piece, clear of the piece's ends by more than rounding could account for.
  bool solves(double trial) {
    workers_.checkpoint_after(rows_.size);
    score_ = STEADFIT_PICK(score_at)(rows_, trial, threshold_);
    (score_.value > 0 ? low_ : high_) = trial;
    newton_ = score_.slope > 0 ? trial + score_.value / score_.slope
                               : std::numeric_limits<double>::infinity();
    // A residual that overflowed hides how near its breakpoint is.
    const double margin = std::min(score_.margin, std::numeric_limits<double>::max() - threshold_);
    return std::abs(score_.value) + noise_ < margin * score_.slope;
  }

  const Neighborhood& rows_;
  Workers& workers_;
  double threshold_;
  double noise_;  // how far rounding can move the score
  double low_;
  double high_;
  Score score_{};
  double newton_ = 0;
};

}  // namespace

double huber_location_from(const Neighborhood& rows, double start, double threshold,
                           Columns& scratch, Workers& workers) {
  RootSearch search(rows, threshold, workers);
  const std::optional<double> root = search.from(start);
  return std::clamp(root ? *root : search.from_medians(scratch), rows.lowest, rows.highest);
}

double huber_location(const Neighborhood& rows, double threshold, Columns& scratch,
                      Workers& workers) {
  // The loss is quadratic throughout if the labels are this close.
  if (rows.highest - rows.lowest <= threshold) return rows.mean;
  return huber_location_from(rows, rows.mean, threshold, scratch, workers);
}

LocalEstimates search_huber(const LocalRows& rows, MatrixView queries, double threshold,
                            const Bound& bound, Workers& workers) {
  std::vector<Columns> scratch(workers.count());
  const std::vector<double> pairs =
      rows.map(queries, 2, workers, [&](Neighborhood& near, double* results, std::size_t worker) {
        results[0] = clip(huber_location(near, threshold, scratch[worker], workers), bound);
        const double* weights = near.sample_weights;
        const double mass = weights != nullptr ? std::reduce(weights, weights + near.size)
                                               : static_cast<double>(near.size);
        results[1] = near.covered ? mass : 0;
      });
  LocalEstimates estimates{std::vector<double>(queries.rows), std::vector<double>(queries.rows)};
  for (std::size_t i = 0; i < queries.rows; ++i) {
    estimates.values[i] = pairs[2 * i];
    estimates.mass[i] = pairs[2 * i + 1];
  }
  return estimates;
}

LocalEstimates estimate_huber(const LocalRows& rows, MatrixView queries, double threshold,
                              const Bound& bound, Workers& workers) {
  check_queries(queries, rows.bandwidth().size());
  LocalEstimates swept = sweep_huber(rows.indexed(), queries, threshold, workers);
  if (swept.values.empty()) return search_huber(rows, queries, threshold, bound, workers);
  std::vector<double> left;
  for (std::size_t i = 0; i < queries.rows; ++i) {
    if (std::isnan(swept.values[i])) left.push_back(queries.data[i]);
  }
  const LocalEstimates found =
      search_huber(rows, {left.data(), left.size(), 1}, threshold, bound, workers);
  for (std::size_t i = 0, next = 0; i < queries.rows; ++i) {
    if (std::isnan(swept.values[i]))
      swept.mass[i] = found.mass[next], swept.values[i] = found.values[next++];
    swept.values[i] = clip(swept.values[i], bound);
  }
  return swept;
}

}  // namespace steadfit::detail
