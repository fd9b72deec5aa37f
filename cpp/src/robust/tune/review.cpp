#include "robust/tune/review.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "robust/cells/quantile.hpp"
#include "robust/cells/roughness.hpp"
#include "robust/cells/row_sums.hpp"
#include "robust/screen/pilot.hpp"

namespace steadfit::detail {
namespace {

// A node's noise leans on its parent's as on this many rows of its own.
constexpr double kParentRows = 60;

// In the noise estimate a residual's weight tapers to zero at kOutlierScore, which leaves Gaussian
// noise this share of its variance.
constexpr double kTaperedVariance = 0.7118;
constexpr int kNoiseSteps = 2;

// The density of scattered poison is read between kOutlierScore and kRingEnd. It is taken to be
// four times as high near the curve, since wrong labels mostly come from the range of the right
// ones.
constexpr double kRingEnd = 5.5;
constexpr double kDustFactor = 4;
// What clean noise puts there.
constexpr double kChanceRows = 1;
constexpr double kChanceShare = 0.001;
constexpr double kLeastCutoff = 2.3;

// Where the curve changes far more than the noise, a residual of this share of its change over two
// cells may be the polynomial's own error. A sharp peak in clean data would otherwise be dropped.
constexpr double kMisfitShare = 0.03;

// Standard errors by which residuals must cluster to call for a finer span.
constexpr double kClearly = 5;

// A cell in which the pilot trusted poison must not excuse it by its own inflated variance, so the
// first estimate is at most this many times the median variance of the cells next to it.
constexpr double kOddVariance = 6;
constexpr std::size_t kCellsBeside = 3;

void cap_odd_cells(const std::vector<NodeId>& cells, std::vector<ResidualSums>& sums) {
  std::vector<NodeId> filled;
  std::vector<double> variances;
  for (const NodeId id : cells) {
    if (sums[id].weight == 0) continue;
    filled.push_back(id);
    variances.push_back(sums[id].squares / sums[id].weight);
  }
  std::array<double, 2 * kCellsBeside + 1> near{};
  for (std::size_t i = 0; filled.size() >= near.size() && i < filled.size(); ++i) {
    const std::size_t first = std::min(i - std::min(i, kCellsBeside), filled.size() - near.size());
    std::copy_n(&variances[first], near.size(), near.begin());
    std::nth_element(near.begin(), near.begin() + kCellsBeside, near.end());
    sums[filled[i]].squares =
        sums[filled[i]].weight * std::min(variances[i], kOddVariance * near[kCellsBeside]);
  }
}

}  // namespace

Review::Review(Rows& rows, const CellTree& tree, double least_noise)
    : rows_(rows), tree_(tree), cells_(tree.cells(pilot_cut(tree))), least_noise_(least_noise) {}

ResidualRun Review::run(NodeId id) const {
  const CellTree::Node& node = tree_[id];
  return {&rows_.fit_weight[node.begin], rows_.weights_from(node.begin),
          reinterpret_cast<std::uint8_t*>(&rows_.verdict[node.begin]), node.size()};
}

void Review::measure(const Summaries& summaries, const Smoothing& smoothing, Workers& workers) {
  const std::vector<NodeId> cells = tree_.cells(smoothing.cut);
  for_fits(summaries, smoothing, cells.size(), workers, [&](std::size_t i, LocalFit& fit) {
    fit.fit_steadily(tree_.centre(cells[i]), smoothing.span);
    fit.studentize(cells[i], rows_.fit_weight.data());
  });
  misfits_.resize(tree_.size());
  for (const NodeId id : cells_) {
    misfits_[id] = kMisfitShare * summaries.label_spread(tree_[id].parent);
  }
  estimate_noise(true, workers);
  for (int step = 0; step < kNoiseSteps; ++step) estimate_noise(false, workers);
}

// The root mean square residual: of the trusted rows, or of all but the banned under a taper.
void Review::estimate_noise(bool by_verdict, Workers& workers) {
  std::vector<ResidualSums> sums(tree_.size());
  tree_.for_cells(cells_, workers, [&](std::size_t cell, std::size_t) {
    const NodeId id = cells_[cell];
    sums[id] = STEADFIT_PICK(residual_sums)(
        run(id), static_cast<std::uint8_t>(by_verdict ? Verdict::trusted : Verdict::dropped),
        by_verdict ? 0 : 1 / (kOutlierScore * tolerance(id)), kRingEnd / kOutlierScore);
  });
  if (by_verdict) cap_odd_cells(cells_, sums);
  for (auto id = static_cast<NodeId>(tree_.size()); id-- > 1;) {
    ResidualSums& parent = sums[tree_[id].parent];
    parent = {parent.weight + sums[id].weight, parent.squares + sums[id].squares,
              parent.ring + sums[id].ring};
  }
  noise_.resize(tree_.size());
  for (NodeId id = 0; id < tree_.size(); ++id) {
    const double weight = sums[id].weight;
    const double variance = weight > 0 ? sums[id].squares / weight : 0;
    const double own =
        std::max(std::sqrt(variance / (by_verdict ? 1 : kTaperedVariance)), least_noise_);
    const double share = weight / (weight + kParentRows);
    noise_[id] = id == 0 ? own : share * own + (1 - share) * noise_[tree_[id].parent];
  }

  // Drop a row where scattered poison is a likelier source than the noise's Gaussian.
  constexpr double kGaussianPeak = 0.4;
  const double dust = kDustFactor * (sums[0].ring - kChanceRows - kChanceShare * sums[0].weight) /
                      (2 * (kRingEnd - kOutlierScore));
  const double odds = dust > 0 ? kGaussianPeak * sums[0].weight / dust : HUGE_VAL;
  cutoff_ = std::clamp(std::sqrt(2 * std::log(std::max(odds, 1.0))), kLeastCutoff, kOutlierScore);
}

double Review::typical_noise() const {
  std::vector<double> noises, weights;
  for (const NodeId id : cells_) {
    noises.push_back(noise_[id]);
    weights.push_back(tree_[id].weight);
  }
  return quantile(noises, 0.5, weights);
}

// Two analyses of variance: cells against the whole, and small bins against their cells.
double Review::unexplained(Workers& workers) const {
  if (tree_.axes() > kMostBinnedAxes) return 0;
  std::vector<Roughness::Result> results(cells_.size());
  std::vector<Roughness> roughness(workers.count());
  tree_.for_cells(cells_, workers, [&](std::size_t i, std::size_t worker) {
    results[i] = roughness[worker].measure(rows_, tree_, cells_[i], rows_.fit_weight.data(), 0, 1);
  });
  Scatter in_bins, in_cells, about_fit;
  for (const Roughness::Result& result : results) {
    in_bins += result.in_bins;
    in_cells += result.in_cell;
    about_fit += result.about_centre;
  }
  const auto excess = [](const Scatter& fine, const Scatter& coarse) {
    const double freedom = coarse.freedom - fine.freedom;
    if (freedom < 1 || fine.freedom < 1) return 0.0;
    const double between = (coarse.squares - fine.squares) / freedom;
    const double doubt = std::sqrt(2 / freedom + 2 / fine.freedom);
    return between > fine.variance() * (1 + kClearly * doubt)
               ? 1 - fine.variance() / coarse.variance()
               : 0;
  };
  return std::max(excess(in_bins, in_cells), excess(in_cells, about_fit));
}

void Review::write_scores(std::vector<double>& scores, Workers& workers) const {
  const double least_banned = std::nextafter(kOutlierScore, HUGE_VAL);
  tree_.for_cells(cells_, workers, [&](std::size_t cell, std::size_t) {
    const CellTree::Node& node = tree_[cells_[cell]];
    const double scale = 1 / tolerance(cells_[cell]);
    for (std::size_t i = node.begin; i < node.end; ++i) {
      scores[rows_.source[i]] = std::max(std::abs(rows_.fit_weight[i]) * scale,
                                         rows_.verdict[i] == Verdict::banned ? least_banned : 0);
    }
  });
}

void Review::reweight(std::optional<double> threshold, Workers& workers) {
  tree_.for_cells(cells_, workers, [&](std::size_t cell, std::size_t) {
    const double noise = tolerance(cells_[cell]);
    STEADFIT_PICK(renew_verdicts)(run(cells_[cell]), cutoff_ * noise,
                                  threshold.value_or(kHuberScore * noise));
  });
}

}  // namespace steadfit::detail
