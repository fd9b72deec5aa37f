#include "robust/fit.hpp"

#include <cmath>
#include <limits>
#include <utility>

#include "robust/cells/copies.hpp"
#include "robust/cells/quantile.hpp"
#include "robust/model/tiling.hpp"
#include "robust/screen/pilot.hpp"
#include "robust/screen/screen.hpp"
#include "robust/tune/relevance.hpp"
#include "robust/tune/review.hpp"
#include "robust/tune/selection.hpp"

namespace steadfit::detail {
namespace {

// Dropping rows and choosing the span alternate while a round lowers the error by a tenth.
constexpr double kProgress = 0.9;
constexpr double kMostRounds = 6;

// Each reweighting leaves a fifth of the distance to the Huber fit at the automatic threshold. A
// lower threshold is slower.
constexpr int kHuberRounds = 2;
constexpr int kHuberRoundsIfGiven = 8;

// Shrunken axes are kept if they lower the error by more than choosing them could by chance.
constexpr double kRelevanceGain = 0.98;

constexpr double kSparseQuantile = 0.98;

// A degree that could pass through every row cannot be cross-validated.
int highest_degree(const Rows& rows, const CellTree& tree) {
  for (int degree = 2; degree > 0; --degree) {
    const std::size_t terms = Basis::count_terms(rows.axes(), degree);
    if (rows.sites >= terms && tree[0].weight > static_cast<double>(terms) + 0.5) return degree;
  }
  return 0;
}

void scale_axes(Rows& rows, const std::vector<double>& factors, Workers& workers) {
  workers.for_each(rows.axes(), [&](std::size_t k, std::size_t) {
    const double before = rows.frame.unit[k];
    rows.frame.unit[k] = std::min(before / factors[k], std::numeric_limits<double>::max());
    const double factor = before / rows.frame.unit[k];
    for (double& x : rows.x[k]) x *= factor;
  });
}

}  // namespace

void check_robust_features(std::size_t features, const char* user) {
  if (features > kMostRobustFeatures) {
    reject("X has ", features, " features; the limit for ", user, " is ", kMostRobustFeatures);
  }
}

// All that depends on the working units of the features. Construction makes the first choice.
struct RobustFit::Stages {
  Stages(Rows& rows, CellTree cells, const RobustOptions& options, double least_noise,
         Workers& workers)
      : tree(with_pilot_cells(std::move(cells), workers)),
        summaries(rows, tree, options.degree.value_or(highest_degree(rows, tree))),
        selector(tree, summaries, {!options.bandwidth.empty(), options.degree}),
        review(rows, tree, least_noise) {
    summaries.update(workers);
    smoothing = selector.select(0, workers);
  }

  // After a review: drops the rows that it found far off, and chooses again.
  void reselect(double expected, Workers& workers) {
    review.reweight(HUGE_VAL, workers);
    summaries.update(workers);
    smoothing = selector.select(expected, workers);
  }

  static CellTree with_pilot_cells(CellTree tree, Workers& workers) {
    tree.refine(pilot_cut(tree), workers);
    return tree;
  }

  CellTree tree;
  Summaries summaries;
  Selector selector;
  Review review;
  Smoothing smoothing;
};

RobustFit::RobustFit(const Samples& samples, const RobustOptions& options, Workers& workers)
    : options_(options), rows_(load_rows(samples, options.bandwidth, workers)) {
  CellTree tree(rows_, workers);
  count_in_observations(rows_, tree, workers);
  least_noise_ =
      screen_rows(rows_, tree, working_slopes(frame(), labels(), options.lipschitz), workers);
  stages_ = std::make_unique<Stages>(rows_, std::move(tree), options, least_noise_, workers);
  if (rows_.axes() > 2 && options.bandwidth.empty() && stages_->summaries.basis().degree() > 0) {
    stages_->review.measure(stages_->summaries, stages_->smoothing, workers);
    stages_->reselect(0, workers);
    try_axes(axis_relevance(rows_, stages_->summaries, workers), options, workers);
  }

  Stages& s = *stages_;
  s.review.measure(s.summaries, s.smoothing, workers);
  // Only part of the structure that the residuals show is within a smoother's reach.
  double expected = s.review.unexplained(workers) / 4;
  for (int round = 0; round < kMostRounds; ++round) {
    const double before = s.selector.error();
    s.reselect(std::exchange(expected, 0), workers);
    s.review.measure(s.summaries, s.smoothing, workers);
    if (s.selector.error() > kProgress * before) break;
  }
}

RobustFit::~RobustFit() = default;

// Scales the axes by `factors` if that lowers the error.
void RobustFit::try_axes(std::vector<double> factors, const RobustOptions& options,
                         Workers& workers) {
  if (factors.empty()) return;
  const auto restart = [&] {
    stages_.reset();
    scale_axes(rows_, factors, workers);
    stages_ =
        std::make_unique<Stages>(rows_, CellTree(rows_, workers), options, least_noise_, workers);
  };
  const double before = stages_->selector.error();
  restart();
  if (stages_->selector.error() < kRelevanceGain * before) return;
  for (double& factor : factors) factor = 1 / factor;
  restart();
}

int RobustFit::degree() const { return stages_->smoothing.degree; }

double RobustFit::threshold() const {
  return std::max(labels().length_to_user(kHuberScore * stages_->review.typical_noise()),
                  std::numeric_limits<double>::min());
}

std::vector<double> RobustFit::limits(const std::vector<double>& slopes) const {
  std::vector<double> limits;
  for (std::size_t k = 0; k < slopes.size(); ++k) {
    const double slope = slope_to_user(std::max(slopes[k], 1e-9), k, frame(), labels());
    limits.push_back(std::max(slope, std::numeric_limits<double>::min()));
  }
  return limits;
}

double RobustFit::cutoff() const { return stages_->review.cutoff(); }

Tiles RobustFit::finish(std::vector<double>* scores, Workers& workers) {
  Stages& s = *stages_;
  std::optional<double> threshold;
  if (options_.threshold)
    threshold =
        std::max(labels().length_to_working(*options_.threshold), 1e-6 * s.review.typical_noise());
  for (int left = threshold ? kHuberRoundsIfGiven : kHuberRounds; left-- > 0;) {
    if (left == 0 && scores != nullptr) s.review.write_scores(*scores, workers);
    s.review.reweight(threshold, workers);
    s.summaries.update(workers);
    if (left > 0) s.review.measure(s.summaries, s.smoothing, workers);
  }
  // A Lipschitz limit in many dimensions is anchored at the tiles, so it needs many.
  if (!options_.lipschitz.empty()) {
    s.smoothing.cut.weight = std::min(s.smoothing.cut.weight, pilot_cut(s.tree).weight);
  }
  return fit_tiles(s.summaries, s.smoothing, s.review.noise(), workers);
}

RobustFit::Bandwidths RobustFit::bandwidths_for_constants(const std::vector<double>& slopes,
                                                          Workers& workers) {
  stages_->selector.fix_degree(0);
  stages_->smoothing = stages_->selector.select(0, workers);
  if (rows_.axes() > 2) {
    RobustOptions constant;
    constant.degree = 0;
    try_axes(slope_relevance(slopes), constant, workers);
  }
  return bandwidths(workers);
}

RobustFit::Bandwidths RobustFit::bandwidths(Workers& workers) const {
  const Stages& s = *stages_;
  const Smoothing& smoothing = s.smoothing;
  const std::vector<NodeId> cells = s.tree.cells(smoothing.cut);
  std::vector<double> radii(cells.size()), weights(cells.size());
  for_fits(s.summaries, smoothing, cells.size(), workers, [&](std::size_t i, LocalFit& fit) {
    fit.fit(s.tree.centre(cells[i]), smoothing.span);
    radii[i] = fit.radius();
    weights[i] = s.tree[cells[i]].weight;
  });
  return {frame().lengths(quantile(radii, 0.5, weights)),
          frame().lengths(quantile(radii, kSparseQuantile, weights))};
}

}  // namespace steadfit::detail
