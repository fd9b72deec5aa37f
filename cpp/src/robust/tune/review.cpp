#include "robust/tune/review.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "robust/tune/noise.hpp"
#include "robust/tune/tail.hpp"

namespace steadfit::detail {
namespace {

// Counts and events get their mean: their threshold is at least this many of their usual steps, and
// more if their own cutoff is above kOrdinaryCutoff.
constexpr double kStepsToThreshold = 3, kOrdinaryCutoff = 6;

// Past this many thresholds a row's pull falls again, so that poison under the cutoff does little.
constexpr double kFadingIfThick = 1.3, kFadingIfThin = 1.7;

// Where scattered poison is thin, the cutoff is at least this score, and this many times the slack.
constexpr double kThinCutoff = 4.8, kThinSlacks = 9;

// A fit that rests on a few rows knows no more than their median did, so the cutoff is at least
// this many times a row's leverage; but under thick poison, at most kThickCutoff for that.
constexpr double kCutoffPerLeverage = 20, kThickCutoff = 4;

// Few rows tell the noise badly, so the cutoff grows by this many over their number.
constexpr double kRowsOfDoubt = 8;

// A banned row's score is at least this, however near the bridge over its patch it lies.
constexpr double kLeastBannedScore = 3.5;

// Fitting and judging alternate until fewer verdicts change and the noise falls by less than this.
constexpr double kSettledShare = 0.002, kSettledNoise = 0.7;
constexpr int kMostRounds = 6;

// Poison too near to be dropped shows as more than this share of the rows beyond this score.
constexpr double kThickTail = 0.04, kTailScore = 3;

// What a row's residual is measured in, before the cutoff is known.
inline double tolerance(const Followed& rows, double noise, std::size_t i) {
  return std::max({noise, kStepsInNoise * rows.resolution_at(i), rows.slack[i]});
}

// The residual beyond which each row is dropped.
class Limits {
 public:
  explicit Limits(const Review& review)
      : review_(review),
        thick_(review.rows.is_thick()),
        least_(review.second_noise * review.cutoff) {}

  double operator()(double noise, std::size_t i) const {
    const Followed& rows = review_.rows;
    const double by_leverage = kCutoffPerLeverage * rows.leverage[i];
    double cutoff =
        thick_ ? std::min(by_leverage, kThickCutoff) : std::max(by_leverage, kThinCutoff);
    if (rows.resolution_at(i) > 0)
      cutoff = std::max(review_.discrete_cutoff, std::min(by_leverage, kFarScore));
    return std::max({tolerance(rows, noise, i) * std::max(cutoff, review_.cutoff), least_,
                     thick_ ? 0 : kThinSlacks * rows.slack[i]});
  }

 private:
  const Review& review_;
  bool thick_;
  double least_;
};

// Adds up what body(row, its noise, sum) puts in a `Sum`, over the rows that are not banned.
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
                           if (review.rows.verdicts[i] != Verdict::banned) body(i, noise, sum);
                         }
                       }
                       sums[begin / block] = std::move(sum);
                     });
  for (std::size_t i = 1; i < sums.size(); ++i) sums[0] += sums[i];
  return std::move(sums[0]);
}

struct Tails {
  Tail plain, discrete;

  void operator+=(const Tails& other) {
    plain += other.plain;
    discrete += other.discrete;
  }
};

Review with_cutoffs(const Rows& data, const Hierarchy& nodes, Review review, Workers& workers) {
  const Followed& rows = review.rows;
  const auto tails =
      sum_rows<Tails>(nodes, review, workers, [&](std::size_t i, double noise, Tails& sums) {
        (rows.resolution_at(i) > 0 ? sums.discrete : sums.plain)
            .add(rows.residuals[i], tolerance(rows, noise, i), data.weight_of(i));
      });
  review.weight = tails.plain.weight() + tails.discrete.weight();
  const double doubt = 1 + kRowsOfDoubt / std::max(review.weight, kRowsOfDoubt);
  review.cutoff = doubt * tails.plain.cutoff(false);
  review.discrete_cutoff = doubt * tails.discrete.cutoff(true);
  review.far_share = tails.plain.weight_beyond(kTailScore) / std::max(review.weight, 1e-100);
  review.second_noise = 0;
  if (tails.plain.weight_beyond(review.cutoff) + tails.discrete.weight_beyond(review.cutoff) <
      FarRows::kShare * review.weight / 2)
    return review;
  const Limits limits(review);
  const auto far =
      sum_rows<FarRows>(nodes, review, workers, [&](std::size_t i, double noise, FarRows& sums) {
        sums.add(data.y[i], std::abs(rows.residuals[i]), limits(noise, i), data.weight_of(i));
      });
  review.second_noise = far.reach_of_second_noise() / review.cutoff;
  return review;
}

double huber_threshold(const Review& review, std::optional<double> given, double unit,
                       std::size_t i) {
  if (given) return std::max(*given, 1e-6 * unit);
  const double steps = kStepsToThreshold * std::max(review.discrete_cutoff / kOrdinaryCutoff, 1.0);
  return std::max(kHuberScore * unit, steps * review.rows.resolution_at(i));
}

}  // namespace

double fading_thresholds(const Review& review, std::optional<double> threshold) {
  if (threshold) return std::numeric_limits<double>::max();
  return review.rows.is_thick() || review.far_share > kThickTail ? kFadingIfThick : kFadingIfThin;
}

double kept_share(double distance, double threshold, double fades_at) {
  const double pull = std::min(threshold / distance, 1.0);
  const double fading = std::min(fades_at * pull, 1.0);
  return std::max(pull * fading * fading, 1e-30);
}

std::vector<RowRule> input_rules(const Rows& data, const Hierarchy& nodes, const Review& review,
                                 std::optional<double> threshold, std::size_t size,
                                 Workers& workers) {
  const Followed& rows = review.rows;
  const Limits limits(review);
  std::vector<RowRule> rules(size);
  nodes.for_leaves(workers, [&](NodeId id) {
    const double noise = review.noise[id];
    for (std::size_t i = nodes.nodes[id].begin; i < nodes.nodes[id].end; ++i) {
      rules[data.source[i]] = {noise, review.rows.all_trusted ? HUGE_VAL : limits(noise, i),
                               huber_threshold(review, threshold, tolerance(rows, noise, i), i),
                               std::abs(rows.residuals[i])};
    }
  });
  return rules;
}

double flagging_score(const Review& review) {
  return review.rows.all_trusted ? std::numeric_limits<double>::max() : review.cutoff;
}

double least_noise(const Review& review) {
  return std::max(kStepsInNoise * review.rows.resolution, review.second_noise);
}

Review review_rows(const Rows& data, const Hierarchy& nodes, Review earlier,
                   std::optional<double> threshold, Workers& workers) {
  std::vector<double> noises = estimate_noise(data, nodes, earlier.rows, earlier.noise, workers);
  earlier.noise_ratio = noises[0] / earlier.noise[0];
  earlier.noise = std::move(noises);
  Review review = with_cutoffs(data, nodes, std::move(earlier), workers);

  Followed& rows = review.rows;
  const Limits limits(review);
  const double fades_at = fading_thresholds(review, threshold);
  review.changed =
      sum_rows<double>(
          nodes, review, workers,
          [&](std::size_t i, double noise, double& sum) {
            const double unit = tolerance(rows, noise, i), distance = std::abs(rows.residuals[i]);
            const double huber = huber_threshold(review, threshold, unit, i);
            const bool far = !review.rows.all_trusted && distance > review.cutoff * unit &&
                             distance > limits(noise, i);
            const Verdict verdict = far ? Verdict::dropped : Verdict::trusted;
            sum += verdict != rows.verdicts[i] ? data.weight_of(i) : 0;
            rows.verdicts[i] = verdict;
            review.weights[i] = far ? 0 : data.weight_of(i) * kept_share(distance, huber, fades_at);
          }) /
      std::max(review.weight, 1e-100);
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
  const Limits limits(review);
  const double least_dropped = std::nextafter(review.cutoff, HUGE_VAL);
  const std::array<double, 3> least{0, least_dropped,
                                    std::max(least_dropped, kLeastBannedScore + 1e-9)};
  std::vector<double> scores = large_vector(size);
  nodes.for_leaves(workers, [&](NodeId id) {
    for (std::size_t i = nodes.nodes[id].begin; i < nodes.nodes[id].end; ++i) {
      const double score =
          review.cutoff * std::abs(rows.residuals[i]) / limits(review.noise[id], i);
      const bool capped = rows.verdicts[i] == Verdict::trusted && !review.rows.all_trusted;
      scores[data.source[i]] =
          std::min(std::max(score, least[static_cast<std::size_t>(rows.verdicts[i])]),
                   capped ? review.cutoff : HUGE_VAL);
    }
  });
  return scores;
}

}  // namespace steadfit::detail
