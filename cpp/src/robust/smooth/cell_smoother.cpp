#include "robust/smooth/cell_smoother.hpp"

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <utility>

#include "robust/smooth/tiling.hpp"

namespace steadfit::detail {
namespace {

// A degree that could pass through every row cannot be cross-validated.
int highest_degree(const Rows& rows, const CellTree& tree) {
  for (int degree = 2; degree > 0; --degree) {
    const std::size_t terms = Basis::count_terms(rows.axes(), degree);
    if (rows.sites >= terms && tree[0].weight > static_cast<double>(terms) + 0.5) return degree;
  }
  return 0;
}

template <class T>
void reorder(Buffer<T>& column, const Buffer<std::uint32_t>& places, Workers& workers) {
  Buffer<T> out(column.size());
  workers.for_blocks(out.size(), kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t i = begin; i < end; ++i) out[i] = column[places[i]];
  });
  column = std::move(out);
}

}  // namespace

CellSmoother::CellSmoother(Layout& layout, const SmoothingOptions& options, Workers& workers)
    : rows_(layout.rows),
      tree_(*layout.cells),
      options_(options),
      workers_(workers),
      basis_(rows_.axes(), options.degree.value_or(highest_degree(rows_, tree_))) {}

void CellSmoother::summarize(Cut cut, RowStates& states) {
  cut = {std::min(cut.weight, tree_.usual_cut().weight), 0};
  scaled_.reset();
  summaries_.reset();
  if (!tree_.holds(cut)) {
    rows_.place.resize(rows_.count);
    std::iota(rows_.place.begin(), rows_.place.end(), 0U);
    tree_.refine(cut, workers_);
    const Buffer<std::uint32_t> places = std::exchange(rows_.place, {});
    reorder(states.verdicts, places, workers_);
    reorder(states.floors, places, workers_);
    reorder(states.weights, places, workers_);
  }
  while (noise_.size() < tree_.size())
    noise_.push_back(noise_[tree_[static_cast<NodeId>(noise_.size())].parent]);
  summaries_ =
      std::make_unique<Summaries>(rows_, tree_, basis_, states.weights.data(), cut, workers_);
  scaled_ =
      std::make_unique<Summaries>(*summaries_, tree_.cells(tree_.usual_cut()), noise_, workers_);
}

void CellSmoother::choose(const SmoothingOptions& options, BandwidthRange range,
                          RowStates& states) {
  summarize(CellBandwidths(tree_, basis_, options, 1)
                .smoothing_at(range.at_least + (range.open ? 1 : 0))
                .cut,
            states);
  const CellBandwidths grid(tree_, basis_, options, noise_share(*summaries_, noise_[0]));
  const auto sums_for = [&](int width) -> CellBandwidths::Sums {
    if (grid.smoothing_at(width).cut.weight < summaries_->cut().weight)
      summarize(grid.smoothing_at(width + 1).cut, states);
    return {*summaries_, *scaled_};
  };
  mixture_ =
      grid.climb(range, grid.narrowest(summaries_->mass(0) / tree_[0].weight), sums_for, workers_);
}

BandwidthRange CellSmoother::last_range() const {
  // Wide windows may all miss the bends of a small group of rows, and on few axes they are cheap.
  if (mixture_.widths.empty()) return {0, rows_.axes() <= kMostGridAxes ? 4 : 0};
  return {std::max(mixture_.widths[0].number - 1, 0), mixture_.widths.back().number};
}

void CellSmoother::refit(RowStates& states, const NoiseEstimate& noise) {
  if (states.weights.empty())
    states.weights = weights_of(rows_, states.verdicts, Verdict::trusted, workers_);
  noise_ = noise.mean_noises();
  choose(options_, last_range(), states);
  take_residuals(rows_, *summaries_, mixture_, states, workers_);
}

FittedShape CellSmoother::finish(RowStates states, const NoiseEstimate& noise,
                                 const SlopeRule& slopes) {
  last_.weights = std::move(states.weights);
  states = {};
  noise_ = noise.mean_noises();
  // Verdicts that hardly changed call for no narrower window.
  choose(options_, {last_range().first, last_range().at_least, false}, last_);
  return fit_tiles(rows_, *summaries_, mixture_, noise_, slopes, workers_);
}

void CellSmoother::describe_constants(FittedShape& fitted) {
  choose({false, 0, false, true}, {}, last_);
  fitted.radius = fit_tiles(rows_, *summaries_, mixture_, noise_, {}, workers_).radius;
}

}  // namespace steadfit::detail
