#include "robust/tune/noise.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "robust/cells/quantile.hpp"
#include "robust/cells/row_sums.hpp"

namespace steadfit::detail {
namespace {

// A node's noise shrinks to its parent's, which counts as this many rows of its own, unless the two
// differ by more than this many standard errors.
constexpr double kParentRows = 60;
constexpr double kClearly = 3;

// A residual's weight tapers to zero at this many standard deviations, which leaves Gaussian noise
// this share of its variance.
constexpr double kTaperScore = 3.5;
constexpr double kTaperedVariance = 0.7118;

// Each estimate sets the next one's taper. The first is over the trusted rows; under thick poison
// it tapers at this many times the earlier noise, which keeps out what a high cutoff let in.
constexpr int kTaperSteps = 4;
constexpr double kFirstTaperScore = 7;

// The steps end once the noise of all the rows moves by less than this share.
constexpr double kSettledChange = 0.005;

constexpr std::size_t kNodesPerTask = 4096, kLeavesForTypical = 8192;

ResidualRun run_of(const Rows& rows, const Followed& followed, Hierarchy::Node node) {
  return {&followed.residuals[node.begin], rows.evidence_from(node.begin),
          reinterpret_cast<const std::uint8_t*>(&followed.verdicts[node.begin]),
          node.end - node.begin};
}

std::vector<double> shrink_to_parents(const Hierarchy& tree, Buffer<ResidualSums> sums,
                                      double variance_left, const Followed& followed,
                                      Workers& workers) {
  for (std::size_t id = sums.size(); id-- > 1;) {
    sums[tree.nodes[id].parent].weight += sums[id].weight;
    sums[tree.nodes[id].parent].squares += sums[id].squares;
  }
  std::vector<double> noise(sums.size());
  double discrete_noise = 0;
  const auto parent_of = [&](NodeId id) { return tree.nodes[id].parent; };
  sweep_tree(sums.size(), parent_of, false, kNodesPerTask, workers, [&](NodeId id) {
    const double weight = sums[id].weight;
    const double own = weight > 0 ? std::sqrt(sums[id].squares / (weight * variance_left)) : 0;
    // A stretch of equal labels is luck, not silence.
    if (id == 0) discrete_noise = std::min(own, followed.resolution / 2);
    const Hierarchy::Node& node = tree.nodes[id];
    const bool discrete =
        followed.resolution_at(node.begin) > 0 && followed.resolution_at(node.end - 1) > 0;
    const double least = std::max(rounding_near(0), discrete ? discrete_noise : 0);
    const double parent = id == 0 ? own : noise[tree.nodes[id].parent];
    const double contrast = 2 * (own - parent) / std::max(own + parent, least);
    const double evidence = 1.5 * weight * contrast * contrast;
    const double share = std::max(weight / (weight + kParentRows),
                                  1 - kClearly * kClearly / std::max(evidence, 1.0));
    noise[id] = std::max(share * own + (1 - share) * parent, least);
  });
  return noise;
}

// Far rows are too few to tell the noise from place to place, so they raise it everywhere alike.
std::vector<double> with_tails(const Rows& rows, const Hierarchy& tree, const Followed& followed,
                               std::vector<double> noise) {
  ResidualSums all{};
  for (const NodeId id : tree.leaves) {
    const Hierarchy::Node& node = tree.nodes[id];
    const ResidualSums sums = STEADFIT_PICK(residual_sums)(run_of(rows, followed, node), true, 0);
    all = {all.weight + sums.weight, all.squares + sums.squares / (noise[id] * noise[id])};
  }
  const double factor = std::sqrt(std::max(all.squares / all.weight, 1.0));
  for (double& value : noise) value *= factor;
  return noise;
}

}  // namespace

std::vector<double> estimate_noise(const Rows& rows, const Hierarchy& nodes,
                                   const Followed& followed, const std::vector<double>& earlier,
                                   Workers& workers) {
  std::vector<double> noise = earlier;
  for (int step = 0; step <= kTaperSteps; ++step) {
    Buffer<ResidualSums> sums(nodes.nodes.size(), ResidualSums{});
    const auto sum = STEADFIT_PICK(residual_sums);
    const double score = step > 0 ? kTaperScore : followed.is_thick() ? kFirstTaperScore : HUGE_VAL;
    nodes.for_leaves(workers, [&](NodeId id) {
      const Hierarchy::Node& node = nodes.nodes[id];
      const double reach = noise.empty()
                               ? HUGE_VAL
                               : score * std::max(noise[id], followed.resolution_at(node.begin));
      sums[id] = sum(run_of(rows, followed, node), step > 0, 1 / reach);
    });
    const double before = step > 0 ? noise[0] : 0;
    noise = shrink_to_parents(nodes, std::move(sums), step > 0 ? kTaperedVariance : 1, followed,
                              workers);
    if (std::abs(noise[0] - before) < kSettledChange * before) break;
  }
  // Labels that were planted without noise must not count for more than honest ones.
  if (followed.guarded_share > 0) {
    const double least = typical_noise(rows, nodes, noise, followed.guarded_share);
    for (double& value : noise) value = std::max(value, least);
  }
  return followed.all_trusted ? with_tails(rows, nodes, followed, std::move(noise)) : noise;
}

// The logarithm of a residual's size falls by half that of its weight, or not at all.
bool are_precisions(const Rows& rows, const Followed& followed) {
  // That logarithm has a variance of pi^2 / 8 under Gaussian noise.
  constexpr double kVariance = 1.234, kClearNats = 5;
  double count = 0, u = 0, v = 0, uu = 0, uv = 0;
  for (std::size_t i = 0; i < rows.count && !rows.weight.empty(); i += rows.count / kRowBlock + 1) {
    // The logarithm of a mere rounding error would outweigh dozens of rows.
    if (followed.verdicts[i] == Verdict::banned ||
        std::abs(followed.residuals[i]) <= rounding_near(rows.y[i]))
      continue;
    const double weight = -std::log(rows.weight[i]) / 2,
                 size = std::log(std::abs(followed.residuals[i]));
    count += 1, u += weight, v += size, uu += weight * weight, uv += weight * size;
  }
  return count > 0 && (uv - u * v / count) - (uu - u * u / count) / 2 > kClearNats * kVariance;
}

double typical_noise(const Rows& data, const Hierarchy& nodes, const std::vector<double>& noise,
                     double share) {
  std::vector<double> noises, weights;
  for (std::size_t k = 0; k < nodes.leaves.size();
       k += nodes.leaves.size() / kLeavesForTypical + 1) {
    const NodeId id = nodes.leaves[k];
    noises.push_back(noise[id]);
    weights.push_back(data.weight_between(nodes.nodes[id].begin, nodes.nodes[id].end));
  }
  return quantile(noises, share, weights);
}

}  // namespace steadfit::detail
