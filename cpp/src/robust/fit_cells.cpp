// The self-tuning fit for several features.
#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>

#include "robust/cells/baseline.hpp"
#include "robust/cells/copies.hpp"
#include "robust/cells/roughness.hpp"
#include "robust/fit.hpp"
#include "robust/model/tiled_shape.hpp"
#include "robust/model/tiling.hpp"
#include "robust/screen/follow_cells.hpp"
#include "robust/screen/screen_cells.hpp"
#include "robust/tune/noise.hpp"
#include "robust/tune/relevance.hpp"
#include "robust/tune/review.hpp"

namespace steadfit::detail {
namespace {

// Shrunken axes are kept if they lower the error by more than choosing them could by chance.
constexpr double kRelevanceGain = 0.98;

// A degree that could pass through every row cannot be cross-validated.
int highest_degree(const Rows& rows, const CellTree& tree) {
  for (int degree = 2; degree > 0; --degree) {
    const std::size_t terms = Basis::count_terms(rows.axes(), degree);
    if (rows.sites >= terms && tree[0].weight > static_cast<double>(terms) + 0.5) return degree;
  }
  return 0;
}

template <class T>
Buffer<T> gathered(const Buffer<T>& column, const Buffer<std::uint32_t>& places, Workers& workers) {
  Buffer<T> out(column.size());
  workers.for_blocks(out.size(), kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t i = begin; i < end; ++i) out[i] = column[places[i]];
  });
  return out;
}

// The rows in one choice of units for the features, what is known of each, and the last fit.
class CellSmoother {
 public:
  CellSmoother(Rows rows, Workers& workers)
      : rows_(std::move(rows)), tree_(rows_, workers), workers_(workers) {}

  // The same rows and verdicts, with each axis shrunk by its factor.
  CellSmoother(const CellSmoother& other, const std::vector<double>& factors)
      : CellSmoother(with_scaled_axes(other.rows_, factors, other.workers_), other.workers_) {
    review_ = other.review_;
    deepen(usual_cut(tree_));
    begin_smoothing(other.basis_->degree());
  }

  const Rows& rows() const { return rows_; }
  const Review& review() const { return review_; }
  const Hierarchy& nodes() const { return nodes_; }

  Guarded measure_units(const RobustOptions& options, Purpose purpose, std::size_t inputs) {
    count_in_observations(rows_, tree_, workers_);
    tree_.refine(usual_cut(tree_), workers_);
    Guarded guarded;
    if (const double poison = guarded_share(options, rows_); poison > 0) {
      guarded = guard_rows(rows_, inputs, hierarchy_of(tree_, usual_cut(tree_)), poison,
                           options.lipschitz, workers_);
    } else {
      standardize_labels(rows_, typical_labels(rows_, tree_, usual_cut(tree_), workers_), workers_);
    }
    if (wants_baseline(options, purpose))
      guarded.slope *= take_out_baseline(rows_, some_cells(), workers_);
    return guarded;
  }

  // Returns the patches.
  auto screen(const WorkingOptions& options) {
    Screened screened = screen_cells(rows_, tree_, options.screen, workers_);
    review_.weights = trusted_weights(rows_, screened, workers_);
    auto patches = std::move(screened.patches);
    review_.rows = std::move(screened);
    begin_smoothing(options.smoothing.degree.value_or(highest_degree(rows_, tree_)));
    return patches;
  }

  // Weighs the rungs under the present weights of the rows. With `evenly`, all rows count alike,
  // however noisy, so that the errors of two choices of units compare.
  void choose(const SmoothingOptions& options, RungRange range, bool evenly = false) {
    summaries_.reset();
    const auto ladder_with = [&](double ridge) {
      return CellLadder(tree_, *basis_, options, ridge);
    };
    summarize(ladder_with(1).smoothing_at(range.at_least + (range.open ? 1 : 0)).cut, evenly);
    const CellLadder ladder = ladder_with(noise_share(*summaries_, review_.noise[0]));
    last_rung_ = ladder.last_rung(summaries_->mass(0) / tree_[0].weight);
    const auto sums_for = [&](int rung) -> CellLadder::Sums {
      if (ladder.smoothing_at(rung).cut.weight < summaries_->cut().weight)
        summarize(ladder.smoothing_at(rung + 1).cut, evenly);
      return {*summaries_, *scaled_};
    };
    mixture_ = ladder.climb(range, last_rung_, sums_for, workers_);
  }

  RungRange chosen_range() const {
    return {std::max(mixture_.rungs[0].number - 1, 0), mixture_.rungs.back().number};
  }

  // The cross-validated mean squared error.
  double plain_error(const SmoothingOptions& options) {
    choose(options, {}, true);
    return mixture_.error;
  }

  void take_residuals() {
    review_.rows = studentize_cells(rows_, std::move(review_.rows), review_.weights.data(),
                                    *summaries_, mixture_, workers_);
  }
  void judge(std::optional<double> threshold) {
    nodes_ = hierarchy_of(tree_, usual_cut(tree_));
    review_ = review_rows(rows_, nodes_, std::move(review_), threshold, workers_);
  }

  // The rung that the residuals call for, if neighbours among them agree.
  int hidden_rung() const {
    const double mass =
        lack_of_fit_in_cells(rows_, tree_, nodes_.leaves, review_.rows.residuals.data(),
                             review_.weights.data(), workers_);
    return mass < HUGE_VAL
               ? std::min(std::ilogb(kOffTies * tree_[0].weight / std::max(mass, 1.0)), last_rung_)
               : 0;
  }

  std::vector<double> axis_factors() const {
    return axis_relevance(rows_, tree_, review_.weights, workers_);
  }

  ScaleFloor scale_floor() const {
    return {nodes_, scale_floors(nodes_, review_, workers_), [&](NodeId id) {
              const NodeId parent = tree_[id].parent;
              return ScaleFloor::Split{
                  tree_[parent].axis,
                  rows_.frame.to_user(tree_[parent].axis, tree_.split_of(parent))};
            }};
  }

  TiledFit tiles(bool limited) const {
    return fit_tiles(*summaries_, mixture_, review_.noise, rows_.baseline, limited, workers_);
  }

 private:
  std::vector<Hierarchy::Node> some_cells() const {
    const std::vector<NodeId> cells = tree_.cells(usual_cut(tree_));
    std::vector<Hierarchy::Node> some;
    for (std::size_t k = 0; k < cells.size();
         k += cells.size() / baseline_groups(tree_.axes()) + 1) {
      const CellTree::Node& cell = tree_[cells[k]];
      if (cell.radius > 0) some.push_back({cell.begin, cell.end});
    }
    return some;
  }

  void begin_smoothing(int degree) {
    basis_ = std::make_unique<Basis>(rows_.axes(), degree);
    nodes_ = hierarchy_of(tree_, usual_cut(tree_));
    review_.noise = estimate_noise(rows_, nodes_, review_.rows, {}, workers_);
  }

  // What is known of the rows follows them to their new places.
  void deepen(Cut cut) {
    if (tree_.holds(cut)) return;
    rows_.place.resize(rows_.count);
    std::iota(rows_.place.begin(), rows_.place.end(), 0U);
    tree_.refine(cut, workers_);
    const Buffer<std::uint32_t> places = std::exchange(rows_.place, {});
    const auto move = [&](auto&... columns) {
      ((columns = gathered(columns, places, workers_)), ...);
    };
    Followed& known = review_.rows;
    move(known.verdicts, known.residuals, known.lack_of_fit, known.leverage, known.discrete,
         review_.weights);
  }

  void summarize(Cut cut, bool evenly) {
    const Cut usual = usual_cut(tree_);
    cut = {std::min(cut.weight, usual.weight), 0};
    const std::size_t known = std::min(review_.noise.size(), tree_.size());
    deepen(cut);
    review_.noise.resize(tree_.size());
    for (auto id = static_cast<NodeId>(known); id < tree_.size(); ++id)
      review_.noise[id] = review_.noise[tree_[id].parent];
    scaled_.reset();
    summaries_.reset();
    summaries_ =
        std::make_unique<Summaries>(rows_, tree_, *basis_, review_.weights.data(), cut, workers_);
    std::vector<double> precision = review_.noise;
    for (double& value : precision) value = evenly ? 1 : 1 / (value * value);
    scaled_ = std::make_unique<Summaries>(*summaries_, nodes_.leaves, precision, workers_);
  }

  Rows rows_;
  CellTree tree_;
  Workers& workers_;
  Review review_;
  Hierarchy nodes_;
  std::unique_ptr<Basis> basis_;
  std::unique_ptr<Summaries> summaries_, scaled_;
  CellMixture mixture_;
  int last_rung_ = 0;
};

}  // namespace

void RobustFit::take_tiles(TiledFit tiles, Workers& workers) {
  degree = tiles.degree;
  steepness = tiles.surface.steepness(workers);
  bandwidth = frame.lengths(tiles.radius);
  limit = slope_rule.limit_for(tiles);
  shape = std::make_unique<TiledShape>(std::move(tiles), frame.working_box(),
                                       SlopeLimit{limit, !slope_rule.given.empty()}, workers);
}

RobustFit fit_cells(Rows rows, std::size_t inputs, const RobustOptions& given, Purpose purpose,
                    Workers& workers) {
  auto smoother = std::make_unique<CellSmoother>(std::move(rows), workers);
  Guarded guarded = smoother->measure_units(given, purpose, inputs);
  const WorkingOptions options(given, smoother->rows(), guarded);
  RobustFit out;
  out.patches = smoother->screen(options);
  out.patches.insert(out.patches.begin(), guarded.patches.begin(), guarded.patches.end());
  const std::vector<double> guarded_units = smoother->rows().frame.unit;

  const auto try_axes = [&](const std::vector<double>& factors, const SmoothingOptions& smoothing) {
    if (factors.empty()) return;
    auto other = std::make_unique<CellSmoother>(*smoother, factors);
    const double before = smoother->plain_error(smoothing), after = other->plain_error(smoothing);
    if (after < kRelevanceGain * before) smoother = std::move(other);
    smoother->choose(smoothing, smoother->chosen_range());
  };
  smoother->choose(options.smoothing, {});
  for (int round = 1;; ++round) {
    smoother->take_residuals();
    if (const int rung = round == 1 ? smoother->hidden_rung() : 0;
        rung > smoother->chosen_range().at_least + 1) {
      smoother->choose(options.smoothing, {smoother->chosen_range().first, rung});
      smoother->take_residuals();
    }
    smoother->judge(options.threshold);
    const bool settled = is_settled(round, smoother->review());
    // Verdicts that hardly changed call for no narrower window.
    RungRange range = smoother->chosen_range();
    range.open = !settled;
    smoother->choose(options.smoothing, range);
    if (round == 1 && smoother->rows().axes() > 2 && given.bandwidth.empty() && given.degree != 0) {
      try_axes(smoother->axis_factors(), options.smoothing);
    } else if (settled) {
      break;
    }
  }

  const Rows& data = smoother->rows();
  const Review& review = smoother->review();
  out.frame = data.frame;
  out.labels = data.labels;
  out.scores = input_scores(data, smoother->nodes(), review, inputs, workers);
  out.cutoff = flagging_score(review);
  out.floor = smoother->scale_floor();
  if (purpose == Purpose::pilot) {
    out.pilot = {input_rules(data, smoother->nodes(), review, options.threshold, inputs, workers),
                 review.fades_at,
                 review.precisions,
                 std::ldexp(1.0, -smoother->chosen_range().at_least),
                 {}};
  }
  out.noise = typical_noise(data, smoother->nodes(), review.noise);
  out.cut = std::move(guarded.cut);
  out.confined = guarded.confined;
  out.weight_unit = data.weight_unit;
  out.slope_rule = {working_slopes(out.frame, out.labels, given.lipschitz), guarded.share};
  for (std::size_t k = 0; k < out.frame.axes(); ++k)
    out.slope_rule.least.push_back(guarded.slope * (out.frame.unit[k] / guarded_units[k]));
  out.take_tiles(smoother->tiles(!given.lipschitz.empty()), workers);

  if (purpose == Purpose::kernel_estimator) {
    const SmoothingOptions constant{false, 0, true};
    const std::vector<double> factors =
        out.frame.axes() > 2 ? slope_relevance(out.steepness.mean) : std::vector<double>();
    if (!factors.empty()) smoother = std::make_unique<CellSmoother>(*smoother, factors);
    smoother->choose(constant, {});
    out.bandwidth = smoother->rows().frame.lengths(smoother->tiles(false).radius);
  }
  return out;
}

}  // namespace steadfit::detail
