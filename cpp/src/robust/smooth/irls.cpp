#include "robust/smooth/irls.hpp"

#include <algorithm>
#include <utility>

namespace steadfit::detail {
namespace {

// The rounds end once fewer verdicts change, and the noise falls by less than this.
constexpr double kSettledShare = 0.002, kSettledNoise = 0.7;
constexpr int kMostRounds = 6;

// It keeps a clear jump in the noise sharp.
void add_polygon(const Rows& rows, const Hierarchy& groups, NoiseModel& model) {
  const double run = kOffTies * std::clamp(rows.weight_between(0, rows.count) / 24, 20.0, 1024.0);
  const auto add = [&](double x, double noise) {
    model.knots.push_back(model.knots.empty() ? x : std::max(x, model.knots.back()));
    model.sizes.push_back(noise);
  };
  double weight = 0, place = 0, size = 0;
  for (std::size_t leaf = 0, count = groups.leaves.size(); leaf < count; ++leaf) {
    const Hierarchy::Node node = groups.leaf(leaf);
    const double own = rows.weight_between(node.begin, node.end), noise = model.noises[leaf],
                 next = model.noises[std::min(leaf + 1, count - 1)];
    weight += own, size += own * noise;
    place += own * (rows.x[0][node.begin] + rows.x[0][node.end - 1]) / 2;
    const bool jumps = std::max(noise, next) > 2 * std::min(noise, next);
    if (!jumps && weight < (leaf + 1 < count ? run : run / 2)) continue;
    add(place / weight, size / weight);
    if (jumps) add(rows.x[0][node.end - 1], noise), add(rows.x[0][node.end], next);
    weight = place = size = 0;
  }
  if (model.knots.size() < 2) model.knots.clear(), model.sizes.clear();
}

}  // namespace

Reweighed reweigh(Smoother& smoother, const Rows& rows, RowStates states,
                  const NoiseOptions& options, const SlopeRule& slopes, std::size_t inputs,
                  Workers& workers) {
  NoiseEstimate noise{smoother.noise_groups()};
  noise.refit(rows, states, options, workers);
  Judge judge(rows, noise, options, workers);
  // One row may change, unless it is a sizeable part of the data.
  const double settled = kOffTies * kSettledShare * rows.weight_between(0, rows.count);
  for (int round = 0; round < kMostRounds; ++round) {
    smoother.refit(states, noise);
    const double before = noise.noises[0];
    noise.refit(rows, states, options, workers);
    if (judge.reweigh(states) <= std::clamp(1.01, settled, 2 * settled) &&
        noise.noises[0] > kSettledNoise * before)
      break;
  }
  Reweighed out{{},
                judge.model(states),
                noise.typical(rows),
                inputs > 0 ? judge.scores(states, inputs) : std::vector<double>(),
                judge.weighting(),
                noise.precisions};
  out.fitted = smoother.finish(std::move(states), noise, slopes);
  out.noise.places = smoother.router(noise.groups);
  out.typical_noise *= out.fitted.loudness;
  for (double& size : out.noise.noises) size *= out.fitted.loudness;
  if (rows.axes() == 1) add_polygon(rows, noise.groups, out.noise);
  // The residuals were those of another curve.
  if (out.fitted.loudness != 1) out.noise.quantiles.clear();
  return out;
}

}  // namespace steadfit::detail
