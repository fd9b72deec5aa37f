#include "robust/tune/review.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "robust/cells/row_sums.hpp"
#include "robust/tune/noise.hpp"
#include "robust/tune/second_noise.hpp"
#include "robust/tune/tail.hpp"

namespace steadfit::detail {
namespace {

// Counts and events get their mean: their threshold is half the cutoff, in their usual steps, and
// at least this many.
constexpr double kStepsToThreshold = 3;

// A row's pull falls again past the first of these many thresholds, which costs Gaussian noise 3%
// in variance. It is the second once 3% of the rows lie beyond a score of 3, as poison that is too
// near to be dropped does.
constexpr double kLatestFading = 1.7, kEarliestFading = 1.3;

// A fit that rests on a few rows knows no more than their median did. From a leverage of a quarter
// on, its lack of fit is taken to grow in proportion.
constexpr double kNoisesPerLeverage = 4;

// A banned row's score is at least this, however near the bridge over its patch it lies.
constexpr double kLeastBannedScore = 3.5;

// Fitting and judging alternate until fewer verdicts change and the noise falls by less than this.
constexpr double kSettledShare = 0.002, kSettledNoise = 0.7;
constexpr int kMostRounds = 6;

// What a row's residual is measured in: the noise, or more where labels come in steps or the fit
// may lack.
inline double scale_of(const Followed& rows, double noise, std::size_t i) {
  return std::max({noise * std::max(kNoisesPerLeverage * rows.leverage[i], 1.0),
                   kStepsInNoise * rows.resolution_at(i), double{rows.lack_of_fit[i]}});
}

// The residual beyond which a row of this scale is dropped.
inline double limit_of(const Review& review, double scale) {
  return review.rows.all_trusted ? HUGE_VAL : review.cutoff * std::max(scale, review.second_noise);
}

constexpr std::size_t kBatch = 256;
using BatchColumn = std::array<double, kBatch>;

// Adjacent rows, of which none is banned, and their scales.
struct Batch {
  std::size_t first, count;
  BatchColumn scales;
};

// Turns the noise that a batch holds into scale_of() each row.
void raise_to_floors(const Followed& rows, Batch& batch) {
  const float* leverage = &rows.leverage[batch.first];
  const ShortDouble* lack_of_fit = &rows.lack_of_fit[batch.first];
  for (std::size_t k = 0, count = batch.count; k < count; ++k)
    batch.scales[k] = std::max(batch.scales[k] * std::max(kNoisesPerLeverage * leverage[k], 1.0),
                               double{lack_of_fit[k]});
  for (std::size_t k = 0; k < batch.count && rows.resolution > 0; ++k)
    batch.scales[k] =
        std::max(batch.scales[k], kStepsInNoise * rows.resolution_at(batch.first + k));
}

// Adds up what body(batch, sum) puts in a `Sum`, over the rows that are not banned.
template <class Sum, class Body>
Sum sum_batches(const Hierarchy& tree, const Review& review, Workers& workers, const Body& body) {
  const Verdict* verdicts = review.rows.verdicts.data();
  const auto of_leaves = [&](std::size_t leaf, std::size_t last) {
    const auto node = [&](std::size_t k) { return tree.nodes[tree.leaves[k]]; };
    Sum sum{};
    Batch batch;
    for (std::size_t i = node(leaf).begin, end = node(last - 1).end; i < end;) {
      while (i < end && verdicts[i] == Verdict::banned) ++i;
      const std::size_t stop = next_with(Verdict::banned, verdicts, i, std::min(i + kBatch, end));
      batch.first = i, batch.count = stop - i;
      while (i < stop) {
        while (node(leaf).end <= i) ++leaf;
        const std::size_t count = std::min<std::size_t>(node(leaf).end, stop) - i;
        std::fill_n(&batch.scales[i - batch.first], count, review.noise[tree.leaves[leaf]]);
        i += count;
      }
      if (batch.count == 0) break;
      raise_to_floors(review.rows, batch);
      body(batch, sum);
    }
    return sum;
  };
  std::vector<Sum> sums = workers.map_blocks(tree.leaves.size(), tree.leaves_per_task(), of_leaves);
  for (std::size_t i = 1; i < sums.size(); ++i) sums[0] += sums[i];
  return std::move(sums[0]);
}

void add_to_tail(const Rows& data, const Followed& rows, const Batch& batch, Tail& tail) {
  const double* residuals = &rows.residuals[batch.first];
  tail.add_to_total(data.weight_between(batch.first, batch.first + batch.count));
  if (rows.resolution > 0) {
    // A rounded label stands for its whole step, or the rings between steps would be empty.
    for (std::size_t k = 0, i = batch.first; k < batch.count; ++k, ++i) {
      for (const double shift : {-1.0 / 3, 0.0, 1.0 / 3})
        tail.add((residuals[k] + shift * rows.resolution_at(i)) / batch.scales[k],
                 data.weight_of(i) / 3);
    }
    return;
  }
  BatchColumn sizes;
  std::array<std::uint32_t, kBatch + kMaxLanes> far;
  STEADFIT_PICK(scaled_sizes)(residuals, batch.scales.data(), batch.count, sizes.data());
  const std::size_t count = list_above(sizes.data(), batch.count, Tail::kFirstEdge, far.data());
  for (std::size_t k = 0; k < count; ++k)
    tail.add(std::copysign(sizes[far[k]], residuals[far[k]]), data.weight_of(batch.first + far[k]));
}

Review with_cutoff(const Rows& data, const Hierarchy& nodes, Review review, Workers& workers) {
  const Followed& rows = review.rows;
  const auto tail = sum_batches<Tail>(nodes, review, workers, [&](const Batch& batch, Tail& sum) {
    add_to_tail(data, rows, batch, sum);
  });
  review.weight = tail.weight();
  // The verdicts move the tail that gave them, so the rounds would swing without damping.
  const double cutoff = tail.cutoff();
  review.cutoff = review.cutoff > 0 ? std::sqrt(review.cutoff * cutoff) : cutoff;
  const double far_share = tail.weight_beyond(3) / std::max(review.weight, 1e-100);
  review.fades_at =
      std::clamp(kEarliestFading + 20 * (0.03 - far_share), kEarliestFading, kLatestFading);
  review.second_noise = 0;
  if (tail.weight_beyond(review.cutoff) < FarRows::kShare * review.weight) return review;
  const auto far =
      sum_batches<FarRows>(nodes, review, workers, [&](const Batch& batch, FarRows& sum) {
        for (std::size_t k = 0, i = batch.first; k < batch.count; ++k, ++i)
          sum.add(data.y[i], std::abs(rows.residuals[i]), review.cutoff * batch.scales[k],
                  data.weight_of(i));
      });
  review.second_noise = far.reach_of_second_noise() / review.cutoff;
  return review;
}

inline double huber_threshold(std::optional<double> given, double scale, double cutoff,
                              double step) {
  return given ? std::max(*given, 1e-6 * scale)
               : std::max(kHuberScore * scale, std::max(cutoff / 2, kStepsToThreshold) * step);
}

// Stores the new verdicts and weights, and returns the weight whose verdict changed.
double judge(const Rows& data, const Batch& batch, std::optional<double> threshold,
             Review& review) {
  Followed& rows = review.rows;
  const std::size_t first = batch.first, count = batch.count;
  BatchColumn thresholds, limits;
  for (std::size_t k = 0; k < count; ++k) {
    limits[k] = limit_of(review, batch.scales[k]);
    thresholds[k] =
        huber_threshold(threshold, batch.scales[k], review.cutoff, rows.resolution_at(first + k));
  }
  double* weights = &review.weights[first];
  STEADFIT_PICK(kept_shares)(&rows.residuals[first], thresholds.data(), limits.data(), count,
                             review.fades_at, weights);
  Verdict* verdicts = &rows.verdicts[first];
  double changed = 0;
  for (std::size_t k = 0; k < count; ++k) {
    const Verdict verdict = weights[k] > 0 ? Verdict::trusted : Verdict::dropped;
    if (verdict == verdicts[k]) continue;
    changed += data.weight_of(first + k);
    verdicts[k] = verdict;
  }
  for (std::size_t k = 0; k < count && !data.weight.empty(); ++k)
    weights[k] *= data.weight[first + k];
  return changed;
}

}  // namespace

std::vector<RowRule> input_rules(const Rows& data, const Hierarchy& nodes, const Review& review,
                                 std::optional<double> threshold, std::size_t size,
                                 Workers& workers) {
  std::vector<RowRule> rules(size);
  const std::vector<double> floors = scale_floors(nodes, review, workers);
  nodes.for_leaves(workers, [&](NodeId id) {
    for (std::size_t i = nodes.nodes[id].begin; i < nodes.nodes[id].end; ++i) {
      const double scale = std::max(review.noise[id], floors[id]);
      rules[data.source[i]] = {
          review.noise[id], limit_of(review, scale),
          huber_threshold(threshold, scale, review.cutoff, review.rows.resolution_at(i)),
          std::abs(review.rows.residuals[i])};
    }
  });
  return rules;
}

double flagging_score(const Review& review) {
  return review.rows.all_trusted ? std::numeric_limits<double>::max() : review.cutoff;
}

std::vector<double> scale_floors(const Hierarchy& nodes, const Review& review, Workers& workers) {
  const Followed& rows = review.rows;
  std::vector<double> floors(nodes.nodes.size());
  nodes.for_leaves(workers, [&](NodeId id) {
    const double noise = review.noise[id];
    double floor = review.second_noise;
    for (std::size_t i = nodes.nodes[id].begin; i < nodes.nodes[id].end; ++i) {
      floor = std::max(floor, kStepsInNoise * rows.resolution_at(i));
      const double distance = std::abs(rows.residuals[i]);
      if (distance > review.cutoff * noise && rows.verdicts[i] == Verdict::trusted)
        floor = std::max(floor, scale_of(rows, noise, i));
    }
    floors[id] = floor;
  });
  return floors;
}

Review review_rows(const Rows& data, const Hierarchy& nodes, Review earlier,
                   std::optional<double> threshold, Workers& workers) {
  earlier.precisions = are_precisions(data, earlier.rows);
  for (std::size_t i = 0; i < data.count && earlier.precisions; ++i)
    earlier.rows.residuals[i] *= std::sqrt(data.weight[i]);
  std::vector<double> noises = estimate_noise(data, nodes, earlier.rows, earlier.noise, workers);
  earlier.noise_ratio = noises[0] / earlier.noise[0];
  earlier.noise = std::move(noises);
  Review review = with_cutoff(data, nodes, std::move(earlier), workers);
  if (threshold) review.fades_at = std::numeric_limits<double>::max();

  Followed& rows = review.rows;
  const auto changed = sum_batches<double>(
      nodes, review, workers,
      [&](const Batch& batch, double& sum) { sum += judge(data, batch, threshold, review); });
  review.changed = changed / std::max(review.weight, 1e-100);
  if (rows.trust_if_none_is_left()) review.weights = trusted_weights(data, rows, workers);
  return review;
}

bool is_settled(int round, const Review& review) {
  // One row is allowed for, unless it is a sizeable part of the data.
  const double allowed = std::clamp(1.01 / review.weight, kSettledShare, 2 * kSettledShare);
  return round >= kMostRounds || (review.changed <= allowed && review.noise_ratio > kSettledNoise);
}

std::vector<double> input_scores(const Rows& data, const Hierarchy& nodes, const Review& review,
                                 std::size_t size, Workers& workers) {
  const Followed& rows = review.rows;
  const double least_dropped = std::nextafter(review.cutoff, HUGE_VAL);
  const std::array<double, 3> least{0, least_dropped,
                                    std::max(least_dropped, kLeastBannedScore + 1e-9)};
  std::vector<double> scores = large_vector(size);
  nodes.for_leaves(workers, [&](NodeId id) {
    for (std::size_t i = nodes.nodes[id].begin; i < nodes.nodes[id].end; ++i) {
      const double score = std::abs(rows.residuals[i]) /
                           std::max(scale_of(rows, review.noise[id], i), review.second_noise);
      const bool capped = rows.verdicts[i] == Verdict::trusted && !review.rows.all_trusted;
      scores[data.source[i]] =
          std::min(std::max(score, least[static_cast<std::size_t>(rows.verdicts[i])]),
                   capped ? review.cutoff : HUGE_VAL);
    }
  });
  return scores;
}

}  // namespace steadfit::detail
