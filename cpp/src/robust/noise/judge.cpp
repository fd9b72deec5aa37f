#include "robust/noise/judge.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numeric>

#include "robust/noise/noise_shape.hpp"
#include "robust/noise/tail.hpp"
#include "robust/statistics/quantile.hpp"
#include "robust/statistics/row_sums.hpp"

namespace steadfit::detail {
namespace {

// There are at least this many parts, and more if one would have more rows than this.
constexpr double kFewestParts = 16, kPartRows = 2048;
// A part's tail takes in this many parts on each side, and at least this many rows. So it is under
// a third of the data away, and a fault further off changes nothing.
constexpr double kPartsBeside = 4, kRowsBeside = 60;
// A row's pull falls again past the first of these many thresholds, which costs Gaussian noise 3%
// in variance. It is the second once 3% of the rows lie beyond a score of 3, as poison that is too
// near to be dropped does.
constexpr double kLatestFading = 1.7, kEarliestFading = 1.3;
// Huber's threshold in scales, where the options are lenient.
constexpr double kLenientScore = 2.3;

// Adjacent rows of one part, and their scales.
struct Batch {
  std::size_t part, first, count;
  std::array<double, kBatch> scales;
};

}  // namespace

// Counts and events get nearly their mean: their threshold is half the cutoff, in steps, and at
// least three.
WeightRule Weighting::rule(double cutoff) const {
  if (!threshold) return {cutoff, per_scale, std::max(cutoff / 2, 3.0) * step, fades_at};
  return {*threshold == HUGE_VAL ? HUGE_VAL : cutoff, 1e-6, *threshold, HUGE_VAL};
}

Judge::Judge(const Rows& rows, const NoiseEstimate& noise, const NoiseOptions& options,
             Workers& workers)
    : rows_(rows),
      noise_(noise),
      workers_(workers),
      weighting_{options.threshold, rows.step, 1, options.lenient ? kLenientScore : kHuberScore},
      total_(rows.weight_between(0, rows.count)),
      parts_(std::min(
          noise.groups.leaves.size(),
          static_cast<std::size_t>(std::max(kFewestParts, kOffTies * total_ / kPartRows)))) {}

template <class Body>
void Judge::for_batches(const RowStates& states, const Body& body) const {
  const Hierarchy& groups = noise_.groups;
  const double least = kStepsInScale * rows_.step;
  workers_.for_blocks(
      parts_, parts_ * kRowBlock / (4 * rows_.count) + 1,
      [&](std::size_t begin, std::size_t end, std::size_t) {
        Batch batch;
        for (batch.part = begin; batch.part < end; ++batch.part) {
          std::size_t leaf = first_leaf(batch.part);
          const std::size_t stop = groups.leaf(first_leaf(batch.part + 1) - 1).end;
          for (batch.first = groups.leaf(leaf).begin; batch.first < stop; batch.first += kBatch) {
            const std::size_t first = batch.first,
                              count = batch.count = std::min(kBatch, stop - first);
            double* scales = batch.scales.data();
            for (std::size_t k = 0, next = 0; k < count; k = next) {
              if (groups.leaf(leaf).end == first + k) ++leaf;
              next = std::min(groups.leaf(leaf).end - first, count);
              std::fill(scales + k, scales + next, noise_.noises[groups.leaves[leaf]]);
            }
            for (std::size_t k = 0; k < count && !noise_.factors.empty(); ++k)
              scales[k] *= noise_.factors[first + k];
            const ShortDouble* floors = &states.floors[first];
            for (std::size_t k = 0; k < count; ++k)
              scales[k] = std::max(std::max(scales[k], least), double{floors[k]});
            body(batch);
          }
        }
      });
}

void Judge::fit_cutoffs(const RowStates& states) {
  std::vector<Tail> tails(parts_ + 1);
  // A rounded label stands for its whole step, or the rings between steps would be empty.
  const std::vector<double> shifts =
      rows_.step > 0 ? std::vector{-rows_.step / 3, 0.0, rows_.step / 3} : std::vector{0.0};
  for_batches(states, [&](const Batch& batch) {
    Tail& tail = tails[batch.part + 1];
    tail.add_to_total(rows_.weight_between(batch.first, batch.first + batch.count));
    std::array<double, kBatch> residuals, sizes;
    std::array<std::uint32_t, kBatch + kMaxLanes> far;
    for (const double shift : shifts) {
      for (std::size_t k = 0; k < batch.count; ++k)
        residuals[k] = states.residuals[batch.first + k] + shift;
      STEADFIT_PICK(scaled_sizes)(residuals.data(), batch.scales.data(), batch.count, sizes.data());
      for (std::size_t j = list_above(sizes.data(), batch.count, Tail::kFirstEdge, far.data());
           j-- > 0;) {
        const std::size_t k = far[j], i = batch.first + k;
        if (states.verdicts[i] != Verdict::banned)
          tail.add(std::copysign(sizes[k], residuals[k]),
                   rows_.weight_of(i) / static_cast<double>(shifts.size()));
      }
    }
  });
  for (std::size_t part = 0; part < parts_; ++part) tails[part + 1] += tails[part];
  const auto reach = static_cast<std::size_t>(
      std::max(kPartsBeside, kOffTies * kRowsBeside * static_cast<double>(parts_) / total_));
  // The verdicts move the tail that gave them, so the rounds would swing without damping.
  cutoffs_.resize(parts_);
  for (std::size_t part = 0; part < parts_; ++part) {
    const double found =
        (tails[std::min(part + reach + 1, parts_)] - tails[part - std::min(part, reach)]).cutoff();
    cutoffs_[part] = cutoffs_[part] > 0 ? std::sqrt(cutoffs_[part] * found) : found;
  }
  weighting_.fades_at =
      std::clamp(kEarliestFading + 20 * (0.03 - tails.back().weight_beyond(3) / total_),
                 kEarliestFading, kLatestFading);
}

double Judge::reweigh(RowStates& states) {
  fit_cutoffs(states);
  std::vector<double> changed(parts_);
  for_batches(states, [&](const Batch& batch) {
    double* weights = &states.weights[batch.first];
    Verdict* verdicts = &states.verdicts[batch.first];
    STEADFIT_PICK(kept_shares)(&states.residuals[batch.first], batch.scales.data(), batch.count,
                               weighting_.rule(cutoffs_[batch.part]), weights);
    for (std::size_t k = 0, count = batch.count; k < count; ++k) {
      const Verdict verdict = weights[k] > 0 ? Verdict::trusted : Verdict::dropped;
      if (verdict == verdicts[k]) continue;
      if (verdicts[k] == Verdict::banned) {
        weights[k] = 0;
      } else {
        changed[batch.part] += rows_.weight_of(batch.first + k);
        verdicts[k] = verdict;
      }
    }
    for (std::size_t k = 0; k < batch.count && !rows_.weight.empty(); ++k)
      weights[k] *= rows_.weight[batch.first + k];
  });
  if (states.trust_if_none_is_left())
    states.weights = weights_of(rows_, states.verdicts, Verdict::trusted, workers_);
  return std::reduce(changed.begin(), changed.end());
}

double Judge::cutoff() const { return median(cutoffs_); }

std::vector<double> Judge::scores(const RowStates& states, std::size_t size) const {
  const double usual = cutoff(), flagged = std::nextafter(usual, HUGE_VAL);
  const std::array<double, 3> least{0, flagged, flagged},
      most{weighting_.threshold == HUGE_VAL ? HUGE_VAL : usual, HUGE_VAL, HUGE_VAL};
  std::vector<double> scores = large_vector(size);
  for_batches(states, [&](const Batch& batch) {
    std::array<double, kBatch> sizes;
    STEADFIT_PICK(scaled_sizes)(&states.residuals[batch.first], batch.scales.data(), batch.count,
                                sizes.data());
    const double factor = usual / cutoffs_[batch.part];
    for (std::size_t k = 0, i = batch.first; k < batch.count; ++k, ++i) {
      prefetch(&scores[rows_.source[std::min(i + 32, rows_.count - 1)]]);
      const auto verdict = static_cast<std::size_t>(states.verdicts[i]);
      scores[rows_.source[i]] =
          std::min(std::max(factor * sizes[k], least[verdict]), most[verdict]);
    }
  });
  return scores;
}

// From some thousands of the rows. The stride is odd, to keep step with few seasons.
std::vector<double> Judge::noise_quantiles(const RowStates& states) const {
  const std::size_t stride = rows_.count / kRowBlock * 2 + 1;
  NoiseShape shape;
  std::size_t i = 0;
  double total = 1e-100, pull = 0;
  for (const NodeId id : noise_.groups.leaves) {
    for (const double scale = 1 / noise_.noises[id]; i < noise_.groups.nodes[id].end; i += stride) {
      if (states.verdicts[i] == Verdict::banned) continue;
      const double size = states.residuals[i] *
                          (noise_.factors.empty() ? scale : scale / noise_.factors[i]),
                   weight = noise_.precisions ? 1 : rows_.weight_of(i),
                   kept = noise_.precisions ? states.weights[i] / rows_.weight_of(i)
                                            : states.weights[i];
      shape.add(size, weight, states.verdicts[i] == Verdict::dropped);
      total += kept, pull += kept * size;
    }
  }
  // The last fit comes after these residuals, and moves by their mean under its weights.
  std::vector<double> quantiles = shape.quantiles(cutoff());
  for (double& size : quantiles) size -= std::clamp(pull / total, -1.0, 1.0);
  return quantiles;
}

NoiseModel Judge::model(const RowStates& states) const {
  const Hierarchy& groups = noise_.groups;
  const std::vector<double> least(groups.leaves.size(),
                                  std::max(kStepsInScale * rows_.step, kSilence));
  NoiseModel model{{}, least, least, least, noise_.profiles, cutoff(), noise_quantiles(states)};
  workers_.for_blocks(
      parts_, parts_ * kRowBlock / rows_.count + 1,
      [&](std::size_t begin, std::size_t end, std::size_t) {
        for (std::size_t leaf = first_leaf(begin), part = begin; leaf < first_leaf(end); ++leaf) {
          if (leaf == first_leaf(part + 1)) ++part;
          const double noise = model.noises[leaf] = noise_.noises[groups.leaves[leaf]],
                       limit = cutoffs_[part] * noise;
          model.tails[leaf] = cutoffs_[part] / model.cutoff;
          for (std::size_t i = groups.leaf(leaf).begin; i < groups.leaf(leaf).end; ++i) {
            if (std::abs(states.residuals[i]) > limit && states.verdicts[i] == Verdict::trusted)
              model.floors[leaf] = std::max<double>(model.floors[leaf], states.floors[i]);
          }
        }
      });
  if (weighting_.threshold == HUGE_VAL) model.cutoff = std::numeric_limits<double>::max() / 2;
  return model;
}

}  // namespace steadfit::detail
