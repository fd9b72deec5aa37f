// The self-tuning fit for one feature.
#include <algorithm>
#include <cmath>
#include <utility>

#include "robust/cells/baseline.hpp"
#include "robust/cells/quantile.hpp"
#include "robust/fit_line.hpp"
#include "robust/model/limit.hpp"
#include "robust/model/trend.hpp"
#include "robust/tune/finest.hpp"
#include "robust/tune/noise.hpp"
#include "robust/tune/review.hpp"

namespace steadfit::detail {
namespace {

// The noise is estimated on stretches of a quarter of the narrowest radius, within these bounds.
constexpr double kFewestNoiseRows = 6, kMostNoiseRows = 256;

constexpr std::size_t kKnotsToDescribe = 4096;

// The narrowest window all but ignores the next site, so its radius is given as less than that.
constexpr double kNarrowestSites = 1.25, kNarrowestRadius = 0.7;

// The guard's smallest groups have at least this many rows, and are at most this many.
constexpr double kFewestGuardedRows = 4, kMostGuardedGroups = 1 << 14;

// Leaves the review with only what a fit needs.
void take_verdicts(const LineTask& task, const Hierarchy& nodes, Review& review, RobustFit& out,
                   Workers& workers) {
  const Rows& data = task.line.rows;
  out.scores = input_scores(data, nodes, review, task.inputs, workers);
  out.cutoff = flagging_score(review);
  out.floor = {nodes, scale_floors(nodes, review, workers), [&](NodeId id) {
                 const double* x = &data.x[0][nodes.nodes[id].begin];
                 return ScaleFloor::Split{0, data.frame.to_user(0, x[-1] / 2 + x[0] / 2)};
               }};
  if (task.purpose == Purpose::pilot) {
    out.pilot = {input_rules(data, nodes, review, task.options.threshold, task.inputs, workers),
                 review.fades_at,
                 review.precisions,
                 1,
                 {}};
  }
  review.rows.lack_of_fit = Buffer<ShortDouble>();
  review.rows.leverage = Buffer<float>();
}

// Runs of eight sites, all along the line.
std::vector<Hierarchy::Node> short_runs(const Line& line) {
  constexpr std::size_t kSites = 8;
  const std::size_t runs = (line.sites() - 1) / kSites + 1,
                    count = std::min(runs, baseline_groups(1));
  std::vector<Hierarchy::Node> groups;
  for (std::size_t k = 0; k < count; ++k) {
    const std::size_t run = k * runs / count;
    groups.push_back(
        {line.first[run * line.sites() / runs], line.first[(run + 1) * line.sites() / runs]});
  }
  return groups;
}

void add_slope(double slope, LineFit& fit) {
  for (std::size_t i = 0; i < fit.series.size(); ++i) fit.series.y[i] += slope * fit.series.x[i];
  for (FittedStretch& stretch : fit.smoothed.stretches) {
    for (LineKnot& knot : stretch.knots) {
      knot.value += slope * fit.series.x[knot.place];
      knot.degree = std::max(knot.degree, 1.0);
    }
  }
  Knots knots = fit.smoothed.bridged.curve.knots();
  for (std::size_t k = 0; k < knots.x.size(); ++k) {
    knots.value[k] += slope * knots.x[k];
    knots.slope[k] += slope;
  }
  fit.smoothed.bridged.curve = Curve(std::move(knots));
}

}  // namespace

void RobustFit::take_curve(const Series& series, Smoothed& fit, Workers& workers) {
  Curve& curve = fit.bridged.curve;
  steepness = curve.steepness(workers);
  limit = slope_rule.limit_for(series, fit);
  if (!limit.empty() && !curve.obeys(limit[0]))
    curve = limit_curve(curve, series, limit[0], workers);
  shape = std::make_unique<Curve>(std::move(curve));
}

void RobustFit::describe_spans(const Series& series, const Smoothed& fit) {
  std::vector<double> radii, degrees, weights;
  for (const FittedStretch& stretch : fit.stretches) {
    const auto [begin, end] = stretch.sites;
    const std::size_t stride = stretch.knots.size() / kKnotsToDescribe + 1;
    for (std::size_t k = 0; k < stretch.knots.size(); k += stride) {
      const std::size_t i = stretch.knots[k].place;

      const double sites =
          stretch.knots[k].sites < kNarrowestSites ? kNarrowestRadius : stretch.knots[k].sites;
      const auto whole = static_cast<std::size_t>(std::ceil(sites));
      const std::size_t low = i - std::min(whole, i - begin), high = std::min(i + whole, end - 1);
      const double spacing =
          (series.x[high] - series.x[low]) / std::max(static_cast<double>(high - low), 1.0);
      radii.push_back(spacing * std::min(sites, static_cast<double>(end - begin)));
      degrees.push_back(stretch.knots[k].degree);
      weights.push_back(static_cast<double>(
          k + stride < stretch.knots.size() ? stretch.knots[k + stride].place - i : end - i));
    }
  }
  degree = static_cast<int>(std::lround(quantile(degrees, 0.5, weights)));
  const double radius = quantile(radii, 0.5, weights);
  bandwidth = frame.lengths(radius > 0 ? radius : 1);
}

RobustFit fit_screened(const LineTask& task, ScreenedLine screened, Workers& workers) {
  const Line& line = task.line;
  const WorkingOptions& options = task.options;
  const Guarded& guarded = task.guarded;
  const Rows& data = line.rows;
  RobustFit out;
  out.frame = data.frame;
  out.labels = data.labels;
  out.weight_unit = data.weight_unit;
  out.patches = std::move(screened.rows.patches);
  out.patches.insert(out.patches.begin(), guarded.patches.begin(), guarded.patches.end());

  Review review;
  review.rows = std::move(screened.rows);
  const double least_sites = finest_structure(screened.trusted, workers);

  const Hierarchy nodes =
      halve_line(line, std::clamp(least_sites / 4, kFewestNoiseRows, kMostNoiseRows));
  review.noise = estimate_noise(data, nodes, review.rows, {}, workers);
  // What is held per row is let go as early as it can be, since this is where memory peaks.
  review.rows.residuals = Buffer<double>();
  const double guarded_sites = finest_shared_structure(screened.trusted, guarded.share, workers);
  const LineSmoother smoother(line, screened.breaks,
                              std::max(for_degree(least_sites, task.given.degree), guarded_sites),
                              workers);
  SmoothingOptions drafting = options.smoothing;
  drafting.draft = true;
  LineFit fit{
      {},
      smoother.smooth(smoother.with_precision(std::move(screened.trusted), nodes, review.noise),
                      drafting),
      0};
  for (int round = 1;; ++round) {
    const LineSmoother narrowed = smoother.narrowed_to(fit.smoothed);
    fit.series = {};
    if (round == 1) review.weights = trusted_weights(data, review.rows, workers);
    {
      const Smoothed last = std::move(fit.smoothed);
      review.rows = smoother.studentized(std::move(review.rows), last, review.weights);
    }
    review = review_rows(data, nodes, std::move(review), options.threshold, workers);
    const bool settled = is_settled(round, review);
    if (settled) take_verdicts(task, nodes, review, out, workers);
    review.rows.residuals = Buffer<double>();
    fit.series = gather_series(line, review.weights, workers);
    if (settled) review.weights = Buffer<double>();
    fit.series = narrowed.with_precision(std::move(fit.series), nodes, review.noise);
    fit.smoothed = narrowed.smooth(fit.series, options.smoothing);
    if (settled) break;
  }
  fit.noise = typical_noise(data, nodes, review.noise);
  if (task.purpose == Purpose::pilot) {
    out.pilot.narrowest = fit.smoothed.narrowest(workers) / static_cast<double>(line.sites());
    out.pilot.breaks = screened.breaks;
  }

  if (task.given.noise == Noise::correlated) {
    if (auto trend = find_trend(smoother, fit, std::move(review.rows), options.smoothing, workers))
      fit = std::move(*trend);
  }
  if (!data.baseline.empty()) add_slope(data.baseline[0], fit);
  out.noise = fit.noise;
  out.slope_rule = {options.screen.lipschitz, guarded.share, {guarded.slope}};
  out.take_curve(fit.series, fit.smoothed, workers);
  if (task.purpose == Purpose::kernel_estimator) {
    const LineSmoother unbroken(line, {}, std::max(for_degree(least_sites, 0), guarded_sites / 4),
                                workers);
    const Smoothed flat = unbroken.smooth(fit.series, {false, 0, true}, fit.smoothed.persistence);
    out.describe_spans(fit.series, flat);
    // Its limit must let it cross the breaks.
    if (fit.smoothed.stretches.size() > 1) {
      out.steepness.most[0] =
          std::max(out.steepness.most[0], flat.bridged.curve.steepness(workers).most[0]);
    }
  } else {
    out.describe_spans(fit.series, fit.smoothed);
  }
  return out;
}

RobustFit fit_line(Rows rows, std::size_t inputs, const RobustOptions& given, Purpose purpose,
                   Workers& workers) {
  Line line = make_line(std::move(rows), workers);
  Guarded guarded;
  if (const double poison = guarded_share(given, line.rows); poison > 0) {
    const double group =
        std::max(kFewestGuardedRows, static_cast<double>(line.sites()) / kMostGuardedGroups);
    guarded =
        guard_rows(line.rows, inputs, halve_line(line, group), poison, given.lipschitz, workers);
  } else {
    standardize_labels(line, workers);
  }
  if (wants_baseline(given, purpose))
    guarded.slope *= take_out_baseline(line.rows, short_runs(line), workers);
  const WorkingOptions options(given, line.rows, guarded);
  const LineTask task{line, inputs, given, options, guarded, purpose};
  std::optional<RobustFit> out;
  if (purpose == Purpose::model) out = fit_seasonal(task, workers);
  if (!out) out = fit_screened(task, screen_line(line, options.screen, workers), workers);
  out->cut = std::move(guarded.cut);
  out->confined = guarded.confined;
  return std::move(*out);
}

}  // namespace steadfit::detail
