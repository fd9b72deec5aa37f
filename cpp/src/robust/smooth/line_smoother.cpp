#include "robust/smooth/line_smoother.hpp"

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "robust/noise/weights.hpp"
#include "robust/smooth/finest.hpp"
#include "robust/smooth/persistence.hpp"
#include "robust/smooth/tiling.hpp"

namespace steadfit::detail {
namespace {

// A row that the fit all but passes through keeps this share of its variance.
constexpr double kLeastVarianceLeft = 0.02;
// However little the fit knows in a hole, a row there is judged by at most 8 times the noise.
constexpr double kMostDoubt = 64;
// New verdicts may call for a window this many times narrower than the last fit's narrowest.
constexpr double kNarrowing = 3;

void add_slope(double slope, Series& series, SeriesFit& fit) {
  for (std::size_t i = 0; i < series.size(); ++i) series.y[i] += slope * series.x[i];
  for (FittedStretch& stretch : fit.stretches) {
    for (LineKnot& knot : stretch.knots)
      knot.value += slope * series.x[knot.place], knot.degree = std::max(knot.degree, 1.0);
  }
  Knots knots = fit.bridged.curve.knots();
  for (std::size_t k = 0; k < knots.x.size(); ++k)
    knots.value[k] += slope * knots.x[k], knots.slope[k] += slope;
  fit.bridged.curve = Curve(std::move(knots));
}

}  // namespace

LineSmoother::LineSmoother(const Line& line, Series trusted, SeriesPlan plan, double guarded_share,
                           Workers& workers)
    : line_(line),
      series_(std::move(trusted)),
      plan_(std::move(plan)),
      workers_(workers),
      finest_(finest_structure(series_, workers)),
      guarded_(finest_shared_structure(series_, guarded_share, workers)) {
  plan_.least_sites = std::max(for_degree(finest_, plan_.options.degree), guarded_);
}

// A quarter of the narrowest radius, within bounds.
Hierarchy LineSmoother::noise_groups() const {
  return halve_line(line_, std::clamp(finest_ / 4, 6.0, 256.0));
}

// Without weights, it keeps the sites that it has.
void LineSmoother::take_series(const Buffer<double>& weights, const NoiseEstimate& noise) {
  if (!weights.empty()) {
    series_ = {};
    series_ = gather_series(line_, weights, workers_);
  }
  const Hierarchy& groups = noise.groups;
  const std::vector<double> noises = noise.mean_noises();
  series_.precision.resize(series_.size());
  workers_.for_blocks(
      series_.size(), kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
        const auto row_at = [&](std::size_t place) { return line_.first[series_.site[place]]; };
        auto leaf =
            std::partition_point(groups.leaves.begin(), groups.leaves.end(),
                                 [&](NodeId id) { return groups.nodes[id].end <= row_at(begin); });
        for (std::size_t i = begin, stop = 0; i < end; i = stop, ++leaf) {
          // Most leaves keep all their rows, and each is a site.
          const Hierarchy::Node node = groups.nodes[*leaf];
          stop = std::min<std::size_t>(i + node.end - node.begin, end);
          while (stop > i && row_at(stop - 1) >= node.end) --stop;
          std::fill_n(&series_.precision[i], stop - i, 1 / (noises[*leaf] * noises[*leaf]));
        }
      });
}

// What is held per row is let go as early as it can be, since this is where memory peaks.
void LineSmoother::refit(RowStates& states, const NoiseEstimate& noise) {
  states.residuals = Buffer<double>();
  take_series(states.weights, noise);
  SeriesPlan plan = plan_;
  plan.options.draft = states.weights.empty();
  plan.least_sites = std::max(plan.least_sites, narrowest_ / kNarrowing);
  SeriesFit fit = fit_series(series_, plan, workers_);
  narrowest_ = fit.narrowest(workers_);
  series_ = {};
  fit.stretches.clear();
  if (plan.options.draft)
    states.weights = weights_of(line_.rows, states.verdicts, Verdict::trusted, workers_);
  take_residuals(fit.bridged, states);
}

// Each is over the share of the noise that the fit leaves it: less for a row that pulled on the
// fit, more for one that it had to predict.
void LineSmoother::take_residuals(const BridgedCurve& fit, RowStates& states) const {
  const Rows& rows = line_.rows;
  states.residuals.resize(rows.count);
  states.levels.resize(rows.count);
  workers_.for_blocks(
      rows.count, 32 * kBatch, [&](std::size_t begin, std::size_t end, std::size_t) {
        std::array<double, kBatch> variances, doubts;
        for (std::size_t row = begin, piece = 0; row < end; row += kBatch) {
          const std::size_t count = std::min(kBatch, end - row);
          const double *x = &rows.x[0][row], *y = line_.y + row, *weights = &states.weights[row],
                       *given = &rows.given_labels()[row];
          double* residuals = &states.residuals[row];
          for (std::size_t k = 0; k < count;) {
            piece = fit.curve.piece_of(x[k], piece);
            const Curve::Piece cubic = fit.curve.piece(piece);
            const double variance = fit.variance[piece], rise = fit.variance[piece + 1] - variance,
                         doubt = fit.doubt[piece], growth = fit.doubt[piece + 1] - doubt;
            std::size_t stop = x[count - 1] < cubic.end ? count : k + 1;
            while (stop < count && x[stop] < cubic.end) ++stop;
            for (; k < stop; ++k) {
              const double t = cubic.share_of(x[k]);
              residuals[k] = y[k] - cubic.value_at(t), variances[k] = variance + t * rise,
              doubts[k] = doubt + t * growth;
            }
          }
          for (std::size_t k = 0; k < count; ++k) states.levels[row + k] = given[k] - residuals[k];
          for (std::size_t k = 0; k < count; ++k) {
            const double share = weights[k] / rows.weight_of(row + k),
                         left = std::max(1 - share * variances[k], kLeastVarianceLeft),
                         pulled = left * std::max(left + variances[k], 1.0),
                         predicted = 1 + std::min(doubts[k], kMostDoubt);
            variances[k] = share > 0 ? std::min(pulled, predicted) : predicted;
          }
          STEADFIT_PICK(over_roots)(residuals, variances.data(), count);
        }
      });
}

FittedShape LineSmoother::finish(RowStates states, const NoiseEstimate& noise,
                                 const SlopeRule& slopes) {
  const Rows& rows = line_.rows;
  const Buffer<Verdict> verdicts = std::move(states.verdicts);
  states = {{}, {}, {}, {}, std::move(states.weights)};
  take_series(std::exchange(states.weights, {}), noise);
  SeriesPlan plan = plan_;
  plan.least_sites = std::max(plan.least_sites, narrowest_ / kNarrowing);
  SeriesFit fit = fit_series(series_, plan, workers_);
  double loudness = 1;
  if (plan.options.correlated && may_persist(series_, fit, rows.step)) {
    // A trend's residuals are larger than those that Huber's weights were meant for.
    Series all =
        gather_series(line_, weights_of(rows, verdicts, Verdict::trusted, workers_), workers_);
    if (auto trend = fit_trend(all, plan_, noise.typical(rows), rows.step, workers_))
      series_ = std::move(all), fit = std::move(trend->fit), loudness = trend->loudness;
  }
  if (!rows.baseline.empty()) add_slope(rows.baseline[0], series_, fit);
  FittedShape out = shape_of(series_, fit, slopes, workers_);
  out.loudness = loudness;
  return out;
}

void LineSmoother::describe_constants(FittedShape& fitted) {
  const SeriesPlan unbroken{plan_.box,
                            {},
                            {false, 0, false, true},
                            std::max(for_degree(finest_, 0), guarded_ / 4),
                            plan_.persistence};
  SeriesFit fit = fit_series(series_, unbroken, workers_);
  const FittedShape flat = shape_of(series_, fit, {}, workers_);
  fitted.radius = flat.radius;
  // Its limit must let it cross the breaks.
  if (!fitted.breaks.empty())
    fitted.steepness.most[0] = std::max(fitted.steepness.most[0], flat.steepness.most[0]);
}

}  // namespace steadfit::detail
