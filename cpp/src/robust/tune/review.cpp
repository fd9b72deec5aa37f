#include "robust/tune/review.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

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
                   kStepsInNoise * rows.resolution_at(i), rows.lack_of_fit[i]});
}

// The residual beyond which a row of this scale is dropped.
inline double limit_of(const Review& review, double scale) {
  return review.rows.all_trusted ? HUGE_VAL : review.cutoff * std::max(scale, review.second_noise);
}

// Adds up what body(row, its scale, sum) puts in a `Sum`, over the rows that are not banned.
template <class Sum, class Body>
Sum sum_rows(const Hierarchy& tree, const Review& review, Workers& workers, const Body& body) {
  const std::size_t block = tree.leaves_per_task();
  std::vector<Sum> sums((tree.leaves.size() + block - 1) / block);
  workers.for_blocks(tree.leaves.size(), block,
                     [&](std::size_t begin, std::size_t end, std::size_t) {
                       Sum sum{};
                       for (std::size_t leaf = begin; leaf < end; ++leaf) {
                         const Hierarchy::Node node = tree.nodes[tree.leaves[leaf]];
                         const double noise = review.noise[tree.leaves[leaf]];
                         for (std::size_t i = node.begin; i < node.end; ++i) {
                           if (review.rows.verdicts[i] != Verdict::banned)
                             body(i, scale_of(review.rows, noise, i), sum);
                         }
                       }
                       sums[begin / block] = std::move(sum);
                     });
  for (std::size_t i = 1; i < sums.size(); ++i) sums[0] += sums[i];
  return std::move(sums[0]);
}

Review with_cutoff(const Rows& data, const Hierarchy& nodes, Review review, Workers& workers) {
  const Followed& rows = review.rows;
  const auto tail =
      sum_rows<Tail>(nodes, review, workers, [&](std::size_t i, double scale, Tail& sum) {
        const double step = rows.resolution_at(i);
        if (step == 0) return sum.add(rows.residuals[i], scale, data.weight_of(i));
        // A rounded label stands for its whole step, or the rings between steps would be empty.
        for (const double shift : {-step / 3, 0.0, step / 3})
          sum.add(rows.residuals[i] + shift, scale, data.weight_of(i) / 3);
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
      sum_rows<FarRows>(nodes, review, workers, [&](std::size_t i, double scale, FarRows& sum) {
        sum.add(data.y[i], std::abs(rows.residuals[i]), review.cutoff * scale, data.weight_of(i));
      });
  review.second_noise = far.reach_of_second_noise() / review.cutoff;
  return review;
}

double huber_threshold(const Review& review, std::optional<double> given, double scale,
                       std::size_t i) {
  if (given) return std::max(*given, 1e-6 * scale);
  return std::max(kHuberScore * scale,
                  std::max(review.cutoff / 2, kStepsToThreshold) * review.rows.resolution_at(i));
}

}  // namespace

double kept_share(double distance, double threshold, double fades_at) {
  const double pull = std::min(threshold / distance, 1.0);
  const double fading = std::min(fades_at * pull, 1.0);
  return std::max(pull * fading * fading, 1e-30);
}

std::vector<RowRule> input_rules(const Rows& data, const Hierarchy& nodes, const Review& review,
                                 std::optional<double> threshold, std::size_t size,
                                 Workers& workers) {
  std::vector<RowRule> rules(size);
  const std::vector<double> floors = scale_floors(nodes, review, workers);
  nodes.for_leaves(workers, [&](NodeId id) {
    for (std::size_t i = nodes.nodes[id].begin; i < nodes.nodes[id].end; ++i) {
      const double scale = std::max(review.noise[id], floors[id]);
      rules[data.source[i]] = {review.noise[id], limit_of(review, scale),
                               huber_threshold(review, threshold, scale, i),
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
  const auto changed =
      sum_rows<double>(nodes, review, workers, [&](std::size_t i, double scale, double& sum) {
        const double distance = std::abs(rows.residuals[i]);
        const bool far = distance > limit_of(review, scale);
        const Verdict verdict = far ? Verdict::dropped : Verdict::trusted;
        sum += verdict != rows.verdicts[i] ? data.weight_of(i) : 0;
        rows.verdicts[i] = verdict;
        review.weights[i] =
            far ? 0
                : data.weight_of(i) * kept_share(distance,
                                                 huber_threshold(review, threshold, scale, i),
                                                 review.fades_at);
      });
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
