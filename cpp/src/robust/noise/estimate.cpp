#include "robust/noise/estimate.hpp"

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <utility>

#include "robust/statistics/quantile.hpp"
#include "robust/statistics/row_sums.hpp"

namespace steadfit::detail {
namespace {

// A place's noise shrinks to its parent's, which counts as this many rows of its own.
constexpr double kParentRows = 60;
// The square of the standard errors at which a noise clearly differs from the one around it.
constexpr double kClearSquare = 9;
// A residual's weight tapers to zero at this many standard deviations, which leaves Gaussian noise
// this share of its variance.
constexpr double kTaperScore = 3.5, kTaperedVariance = 0.7118;
// The variance of the logarithm of a Gaussian's size.
constexpr double kLogVariance = 1.234;
// Enough rows to tell a profile, and enough knots for that of the level.
constexpr double kProfileRows = 2048;
constexpr std::size_t kLevelKnots = 6;

// The logarithm of a residual's size falls by half that of its weight, or not at all.
bool are_precisions(const Rows& rows, const RowStates& states) {
  double count = 0, u = 0, v = 0, uu = 0, uv = 0;
  for (std::size_t i = 0; i < rows.count && !rows.weight.empty(); i += rows.count / kRowBlock + 1) {
    // The logarithm of a mere rounding error would outweigh dozens of rows.
    if (states.verdicts[i] == Verdict::banned ||
        std::abs(states.residuals[i]) <= rounding_near(rows.y[i]))
      continue;
    const double weight = -std::log(rows.weight[i]) / 2,
                 size = std::log(std::abs(states.residuals[i]));
    count += 1, u += weight, v += size, uu += weight * weight, uv += weight * size;
  }
  return count > 0 &&
         (uv - u * v / count) - (uu - u * u / count) / 2 > kClearSquare / 2 * kLogVariance;
}

// A row, and the logarithm of its residual's size over the noise of its place.
struct LogSize {
  double x, level, weight, size;
};

// Of whole places, so that the sample does not depend on the order within them.
std::vector<LogSize> sample_sizes(const Rows& rows, const RowStates& states,
                                  const NoiseEstimate& noise) {
  const std::size_t leaves = noise.groups.leaves.size();
  const double share = kProfileRows / rows.weight_between(0, rows.count);
  const std::size_t count = std::min(
      leaves, static_cast<std::size_t>(std::min(share, 1.0) * static_cast<double>(leaves)) + 1);
  std::vector<LogSize> sizes;
  for (std::size_t k = 0; k < count; ++k) {
    const NodeId id = noise.groups.leaves[sampled(k, count, leaves)];
    for (std::size_t i = noise.groups.nodes[id].begin; i < noise.groups.nodes[id].end; ++i) {
      if (states.verdicts[i] == Verdict::banned) continue;
      const double size = std::clamp(std::abs(states.residuals[i]) / noise.noises[id], 0.1, 10.0);
      sizes.push_back({rows.x[0][i], states.levels[i], rows.weight_of(i), std::log(size)});
    }
  }
  return sizes;
}

// Each knot gets the mean of the sizes around it, as far as that clearly differs from the mean of
// all. The sizes are left without it. Returns whether any does.
bool fit_profile(Profile& profile, std::vector<LogSize>& sizes) {
  std::vector<double> weights(profile.factors.size(), 1e-100), sums(weights.size());
  for (const LogSize& row : sizes) {
    const auto [first, second, share] = profile.between(row.x, row.level);
    weights[first] += row.weight * (1 - share), sums[first] += row.weight * (1 - share) * row.size;
    weights[second] += row.weight * share, sums[second] += row.weight * share * row.size;
  }
  const double mean =
      std::reduce(sums.begin(), sums.end()) / std::reduce(weights.begin(), weights.end());
  bool any = false;
  for (std::size_t k = 0; k < weights.size(); ++k) {
    // A few rows must not vouch for themselves.
    const double excess = (sums[k] - weights[k] * mean) / (weights[k] + 2);
    const double kept =
        std::max(1 - kClearSquare * kLogVariance / (weights[k] * excess * excess + 1e-9), 0.0);
    profile.factors[k] = std::exp(kept * excess);
    any = any || kept > 0;
  }
  for (std::size_t i = 0; any && i < sizes.size(); ++i)
    sizes[i].size -= std::log(profile.at(sizes[i].x, sizes[i].level));
  return any;
}

std::vector<Profile> fit_profiles(std::vector<LogSize> sizes, std::vector<Profile> candidates) {
  Bound levels{HUGE_VAL, -HUGE_VAL};
  for (const LogSize& row : sizes) levels = hull(levels, {row.level, row.level});
  if (const double range = levels.high - levels.low; range > 1e3 * rounding_near(levels.low))
    candidates.insert(candidates.begin(), {levels.low, range / (kLevelKnots - 1), false,
                                           std::vector<double>(kLevelKnots)});
  std::vector<Profile> profiles;
  for (Profile& profile : candidates) {
    if (fit_profile(profile, sizes)) profiles.push_back(std::move(profile));
  }
  return profiles;
}

// A node follows its parent unless it has many rows or clearly differs.
std::vector<double> shrink_to_parents(const Hierarchy& tree, Buffer<ResidualSums> sums,
                                      double variance_left, double step, Workers& workers) {
  for (std::size_t id = sums.size(); id-- > 1;) {
    sums[tree.nodes[id].parent].weight += sums[id].weight;
    sums[tree.nodes[id].parent].squares += sums[id].squares;
  }
  const auto own_noise = [&](NodeId id) {
    return sums[id].weight > 0 ? std::sqrt(sums[id].squares / (sums[id].weight * variance_left))
                               : 0;
  };
  // Among labels that come in steps, a stretch of equal ones is luck, not silence.
  const double least = std::max(rounding_near(0), std::min(own_noise(0), step / 2));
  std::vector<double> noise(sums.size());
  const auto parent_of = [&](NodeId id) { return tree.nodes[id].parent; };
  sweep_tree(sums.size(), parent_of, false, 4096, workers, [&](NodeId id) {
    const double weight = sums[id].weight, own = std::max(own_noise(id), least),
                 parent = id == 0 ? own : noise[parent_of(id)];
    const double evidence = 1.5 * weight * (own - parent) * (own - parent) / (own * parent);
    const double share =
        std::max(weight / (weight + kParentRows), 1 - kClearSquare / std::max(evidence, 1.0));
    noise[id] = share * own + (1 - share) * parent;
  });
  return noise;
}

// The first estimate is over the trusted rows, and each sets the taper of the next.
std::vector<double> fit_places(const Rows& rows, const Hierarchy& groups,
                               const Buffer<Verdict>& verdicts, const Buffer<double>& residuals,
                               bool trusts_all, Workers& workers) {
  const auto sums_in = [&, sum = STEADFIT_PICK(residual_sums)](NodeId id, bool dropped_too,
                                                               double reach) {
    const Hierarchy::Node& node = groups.nodes[id];
    return sum(
        {&residuals[node.begin], rows.evidence_from(node.begin),
         reinterpret_cast<const std::uint8_t*>(&verdicts[node.begin]), node.end - node.begin},
        dropped_too, 1 / reach);
  };
  std::vector<double> noise;
  for (int step = 0; step < 5; ++step) {
    Buffer<ResidualSums> sums(groups.nodes.size(), ResidualSums{});
    groups.for_leaves(workers, [&](NodeId id) {
      sums[id] =
          sums_in(id, step > 0, step > 0 ? kTaperScore * std::max(noise[id], rows.step) : HUGE_VAL);
    });
    const double before = step > 0 ? noise[0] : 0;
    noise = shrink_to_parents(groups, std::move(sums), step > 0 ? kTaperedVariance : 1, rows.step,
                              workers);
    if (std::abs(noise[0] - before) < 0.005 * before) break;
  }
  if (!trusts_all) return noise;
  // Far rows are too few to tell the noise from place to place, so they raise it everywhere alike.
  ResidualSums all{};
  for (const NodeId id : groups.leaves) {
    const ResidualSums sums = sums_in(id, true, HUGE_VAL);
    all = {all.weight + sums.weight, all.squares + sums.squares / (noise[id] * noise[id])};
  }
  for (double& value : noise) value *= std::sqrt(std::max(all.squares / all.weight, 1.0));
  return noise;
}

}  // namespace

void NoiseEstimate::refit(const Rows& rows, RowStates& states, const NoiseOptions& options,
                          Workers& workers) {
  const bool is_pilot = states.levels.empty();
  precisions = !is_pilot && are_precisions(rows, states);
  for (std::size_t i = 0; i < rows.count && precisions; ++i)
    states.residuals[i] *= std::sqrt(rows.weight[i]);

  // Planted labels could own a knot of a profile.
  if (!is_pilot && options.guarded_share == 0 && states.factors.empty())
    profiles = fit_profiles(sample_sizes(rows, states, *this), options.phases);
  factors.resize(profiles.empty() ? states.factors.size() : rows.count);
  Buffer<double> even(factors.size());
  workers.for_blocks(even.size(), kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t i = begin; i < end; ++i) {
      double factor = states.factors.empty() ? 1 : states.factors[i];
      for (const Profile& profile : profiles) factor *= profile.at(rows.x[0][i], states.levels[i]);
      factors[i] = static_cast<float>(factor);
      even[i] = states.residuals[i] / factor;
    }
  });
  noises = fit_places(rows, groups, states.verdicts, even.empty() ? states.residuals : even,
                      options.trusts_all(), workers);
  if (options.guarded_share == 0) return;
  // Labels that were planted without noise must not count for more than honest ones.
  const double least = typical(rows, options.guarded_share);
  for (double& value : noises) value = std::max(value, least);
}

std::vector<double> NoiseEstimate::mean_noises() const {
  std::vector<double> means = noises, sums(factors.empty() ? 0 : noises.size());
  if (factors.empty()) return means;
  for (const NodeId id : groups.leaves)
    sums[id] =
        std::reduce(&factors[groups.nodes[id].begin], factors.data() + groups.nodes[id].end, 0.0);
  for (std::size_t id = sums.size(); id-- > 0;) {
    const Hierarchy::Node& node = groups.nodes[id];
    if (sums[id] > 0) means[id] *= sums[id] / (node.end - node.begin);
    sums[node.parent] += sums[id];
  }
  return means;
}

double NoiseEstimate::typical(const Rows& rows, double share) const {
  const std::vector<double> means = mean_noises();
  std::vector<double> some, weights;
  for (std::size_t k = 0; k < groups.leaves.size(); k += groups.leaves.size() / 8192 + 1) {
    some.push_back(means[groups.leaves[k]]);
    weights.push_back(rows.weight_between(groups.leaf(k).begin, groups.leaf(k).end));
  }
  return quantile(some, share, weights);
}

}  // namespace steadfit::detail
