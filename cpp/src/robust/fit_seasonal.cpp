// The fit of one feature with seasons: they are taken out, the rest is fitted as any series is, and
// they are put back.
#include <algorithm>
#include <cmath>
#include <utility>

#include "robust/fit_line.hpp"
#include "robust/model/limit.hpp"
#include "robust/model/season_knots.hpp"
#include "robust/screen/follow_line.hpp"
#include "robust/season/find_seasons.hpp"
#include "robust/season/phase_noise.hpp"

namespace steadfit::detail {
namespace {

// A season that makes outliers of an eighth of the rows gains more than this per row. One peak a
// year in monthly data is a lesser share.
constexpr double kWeakGain = 0.3, kPoisonBesideSeason = 0.12;

// Beyond this, a double no longer holds the phase.
constexpr double kMostCycles = 1e10;

// In working units, shortest first.
std::optional<std::vector<double>> given_periods(const LineTask& task) {
  if (!task.given.period) return {};
  const Rows& rows = task.line.rows;
  const Timeline all{rows.x[0].data(), rows.y.data(), nullptr, rows.count},
      core = without_remote_rows(all);
  // Each row stands for a step, so 24 months hold two years.
  const double unit = rows.frame.unit[0], length = core.span() + find_spacing(core).step;
  std::vector<double> periods;
  for (const double period : *task.given.period) {
    if (period / unit > length * 0.501)
      reject("period must be at most half as long as the data (", length * unit, "), got ", period);
    if (!(length / (period / unit) <= kMostCycles))
      reject("period is ", period, ", which gives too many cycles for rows that span ",
             length * unit);
    periods.push_back(period / unit);
  }
  return periods;
}

// The rows' weights, less those for which is_out(row) holds.
template <class IsOut>
Buffer<double> weights_without(const Rows& rows, Workers& workers, const IsOut& is_out) {
  Buffer<double> weights(rows.count);
  workers.for_blocks(rows.count, kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t i = begin; i < end; ++i) weights[i] = is_out(i) ? 0 : rows.weight_of(i);
  });
  return weights;
}

// The labels as they are show the stuck runs and the rounding.
KnownFaults faults_of_labels(const LineTask& task, Workers& workers) {
  const Buffer<double>& labels = task.line.rows.y;
  if (std::adjacent_find(labels.begin(), labels.end()) == labels.end()) return {};
  ScreenedLine plain = screen_line(task.line, task.options.screen, workers);
  return {std::move(plain.stuck), plain.rows.resolution, std::move(plain.rows.discrete)};
}

class SeasonalFit {
 public:
  SeasonalFit(const LineTask& task, Workers& workers)
      : task_(task),
        rows_(task.line.rows),
        workers_(workers),
        options_{!task.options.screen.trust_all, task.guarded.poison} {}

  std::optional<RobustFit> run() {
    const std::vector<Trimmed>& cut = task_.guarded.cut;
    if (!cut.empty())
      weights_ = weights_without(
          rows_, workers_, [&](std::size_t i) { return cut[rows_.source[i]] != Trimmed::no; });
    found_ = find_seasons(timeline(rows_.given_labels()), given_periods(task_), options_, workers_);
    if (is_weak()) search_without_thick_poison();
    if (found_.seasons.empty()) return {};
    std::optional<ScreenedLine> screened = screen();
    if (!screened) return {};
    allow_for_loud_phases(screened->rows);
    RobustFit out = fit_screened(task_, std::move(*screened), workers_);
    weights_ = weights_without(
        rows_, workers_, [&](std::size_t i) { return out.scores[rows_.source[i]] > out.cutoff; });
    add_seasons(out);
    return out;
  }

 private:
  Timeline timeline(const Buffer<double>& labels) const {
    return {rows_.x[0].data(), labels.data(),
            weights_.empty() ? rows_.weights_from(0) : weights_.data(), rows_.count};
  }

  // A season may grow with the level, so it is fitted to the labels as they were given.
  Buffer<double> take_rest() {
    for (std::size_t i = 0; i < rows_.given.size(); ++i)
      found_.rest[i] -= rows_.baseline[0] * rows_.x[0][i];
    return std::move(found_.rest);
  }

  bool is_weak() const {
    return !found_.trials.empty() &&
           std::all_of(found_.trials.begin(), found_.trials.end(),
                       [](auto& trial) { return trial.gain < kWeakGain; });
  }

  // Thick poison falls into patterns by chance, and biases a season's means. A weak season makes
  // few rows look like outliers, so the plain screening can say first which are.
  void search_without_thick_poison() {
    if (follow_line(task_.line, find_bulk(rows_, workers_), workers_).poisoned <
        kPoisonBesideSeason)
      return;
    const Screened plain = screen_line(task_.line, task_.options.screen, workers_).rows;
    weights_ = trusted_weights(rows_, plain, workers_);
    found_ = find_seasons(timeline(rows_.given_labels()), given_periods(task_), options_, workers_);
  }

  // Leaves the line with the labels less their seasons. A patch bends those a little, so they are
  // fitted again without it. If it was all that made them, the line is left as it was.
  std::optional<ScreenedLine> screen() {
    const KnownFaults known = faults_of_labels(task_, workers_);
    labels_ = std::exchange(rows_.y, take_rest());
    ScreenedLine screened = screen_line(task_.line, task_.options.screen, workers_, known);
    if (screened.rows.patches.empty()) return screened;
    weights_ = weights_without(rows_, workers_, [&](std::size_t i) {
      return screened.rows.verdicts[i] == Verdict::banned ||
             (!weights_.empty() && weights_[i] == 0);
    });
    found_ = refit_seasons(timeline(rows_.given.empty() ? labels_ : rows_.given), found_.trials,
                           task_.given.period.has_value(), options_, workers_);
    if (found_.seasons.empty()) {
      rows_.y = std::move(labels_);
      return {};
    }
    rows_.y = take_rest();
    return screen_line(task_.line, task_.options.screen, workers_, known);
  }

  void allow_for_loud_phases(Followed& judged) {
    weights_ = trusted_weights(rows_, judged, workers_);
    for (const Season& season : found_.seasons) {
      const PhaseNoise noise(timeline(rows_.y), season.phases, options_.guarded_share);
      for (std::size_t i = 0; i < rows_.count && !noise.is_even(); ++i)
        judged.lack_of_fit[i] =
            std::max<double>(judged.lack_of_fit[i], noise.excess(rows_.x[0][i]));
    }
  }

  void add_seasons(RobustFit& out) {
    double error = 0, steepest = 0;
    for (const Season& season : found_.seasons) {
      out.periods.push_back(season.phases.period * rows_.frame.unit[0]);
      error += season.error;
      steepest += season.steepest();
    }
    const Decomposition sum{
        std::static_pointer_cast<const Curve>(std::shared_ptr<const Shape>(std::move(out.shape))),
        std::make_shared<Seasons>(std::move(found_.seasons)),
        {},
        error / (1 + error)};
    out.steepness.most[0] += steepest;
    if (!out.limit.empty() && task_.given.lipschitz.empty()) out.limit[0] += steepest;

    std::optional<Curve> shown;
    if (task_.given.noise == Noise::correlated ||
        (!task_.given.bandwidth.empty() && !task_.given.period)) {
      shown = plain_curve(sum, out);
    } else if (!task_.given.lipschitz.empty() && !sum.trend->obeys(out.limit[0] - steepest)) {
      shown = flattened(sum);
    }
    if (shown && !out.limit.empty() && !shown->obeys(out.limit[0]))
      shown = limit_curve(*shown, trusted(), out.limit[0], workers_);
    if (shown) out.steepness = shown->steepness(workers_);
    out.shape = std::make_unique<SeasonalCurve>(
        sum, shown ? std::make_shared<Curve>(std::move(*shown)) : nullptr);
  }

  Series trusted() const { return gather_series(task_.line, weights_, workers_); }

  // The fit of the trusted rows with only these seasons taken out, and no other known.
  RobustFit plain_fit(const Seasons& removed) const {
    KnownFaults known;
    known.complete = true;
    for (std::size_t i = 0; i < rows_.count; ++i) {
      rows_.y[i] = labels_[i] - sum_at(removed, rows_.x[0][i]);
      if (weights_[i] > 0) continue;
      if (known.rows.empty() || known.rows.back().end < i) known.rows.push_back({i, i});
      ++known.rows.back().end;
    }
    return fit_screened(task_, screen_line(task_.line, task_.options.screen, workers_, known),
                        workers_);
  }

  // The user's smoothing decides which seasons show: those of which it keeps over half.
  Curve plain_curve(const Decomposition& sum, RobustFit& out) const {
    RobustFit fit = plain_fit({});
    const std::size_t size = std::min<std::size_t>(rows_.count, 4096);
    std::vector<double> x(size), curve(size), trend(size);
    for (std::size_t k = 0; k < size; ++k) x[k] = rows_.x[0][sampled(k, size, rows_.count)];
    fit.shape->values({x.data(), size, 1}, curve.data(), workers_);
    sum.trend->values({x.data(), size, 1}, trend.data(), workers_);
    Seasons kept, removed;
    double variance = 0;
    for (const Season& season : *sum.seasons) {
      double squares = 0, products = 0;
      for (std::size_t k = 0; k < size; ++k) {
        const double value = weights_[sampled(k, size, rows_.count)] > 0 ? season.at(x[k]) : 0;
        squares += value * value, products += value * (curve[k] - trend[k]);
      }
      (2 * products > squares ? kept : removed).push_back(season);
      variance += 2 * products > squares ? 0 : squares / static_cast<double>(size);
    }
    if (kept.empty()) return with_more_noise(*sum.trend, variance);
    if (!removed.empty()) fit = plain_fit(removed);
    out.bandwidth = fit.bandwidth;
    out.degree = fit.degree;
    const Decomposition part{sum.trend, std::make_shared<Seasons>(std::move(kept)), sum.range,
                             sum.error_share};
    return with_more_noise(with_holes_filled(static_cast<const Curve&>(*fit.shape), part, trusted(),
                                             fit.bandwidth[0] / rows_.frame.unit[0]),
                           variance);
  }

  const LineTask& task_;
  Rows& rows_;
  Workers& workers_;
  SeasonOptions options_;
  FoundSeasons found_;
  Buffer<double> labels_;   // as they were given
  Buffer<double> weights_;  // 0 for the rows that are out so far; empty if none is
};

}  // namespace

std::optional<RobustFit> fit_seasonal(const LineTask& task, Workers& workers) {
  return SeasonalFit(task, workers).run();
}

}  // namespace steadfit::detail
