#include "robust/auto_values.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "robust/fit.hpp"
#include "runtime/pace.hpp"

namespace steadfit::detail {
namespace {

// Around a distrusted row, trusted ones must hold this share of a window, less half of the share of
// poison among all the rows.
constexpr double kMajority = 0.75;

// They may fall short of that by this many votes. But a query may lie on the far side of a bad row,
// so within this share of the radius they must lead by this many.
constexpr double kChanceVotes = 2, kLeadReach = 0.7, kLeastLead = 1;

// The windows are tried at this many distrusted rows, on this many of all the rows; and fits are
// compared at the third number of rows.
constexpr std::size_t kTriedRows = 500, kVoters = 4000, kComparedRows = 500;

constexpr double kWidening = 1.2;
constexpr int kMostWidenings = 24;

// `count` of the rows, evenly spaced by weight in their order; a heavy one may repeat.
std::vector<std::size_t> evenly_among(const std::vector<std::size_t>& rows, VectorView weights,
                                      std::size_t count) {
  // About a half. The odd digits keep equal weights off the boundaries.
  constexpr double kOffset = 0.4937;
  const auto weight = [&](std::size_t row) { return weights.size == 0 ? 1.0 : weights[row]; };
  double total = 0, passed = 0;
  for (const std::size_t row : rows) total += weight(row) / static_cast<double>(rows.size());
  std::vector<std::size_t> taken;
  for (const std::size_t row : rows) {
    passed += weight(row) / static_cast<double>(rows.size()) / total * static_cast<double>(count);
    while (passed > static_cast<double>(taken.size()) + kOffset) taken.push_back(row);
  }
  return taken;
}

// The rows that have weight, in an order that does not depend on the input's.
std::vector<std::size_t> ordered_rows(const Samples& samples, const RobustFit& fit,
                                      Workers& workers) {
  const MatrixView X = samples.X;
  std::vector<std::size_t> rows;
  for (std::size_t row = 0; row < X.rows; ++row) {
    if (samples.sample_weight.size == 0 || samples.sample_weight[row] > 0) rows.push_back(row);
  }
  Pace pace(workers);
  std::sort(rows.begin(), rows.end(), [&](std::size_t a, std::size_t b) {
    pace.tick();
    const auto [first, second] = std::mismatch(X.row(a), X.row(a + 1), X.row(b));
    return first != X.row(a + 1) ? *first < *second : fit.scores[a] < fit.scores[b];
  });
  return rows;
}

// The bias of local constants comes from the slopes, so above two features a flat axis gets a
// longer window, up to 50 times. Empty if the axes are about alike.
std::vector<double> units_by_slope(const RobustFit& fit) {
  const std::vector<double>& slopes = fit.fitted.steepness.mean;
  const auto [least, most] = std::minmax_element(slopes.begin(), slopes.end());
  if (slopes.size() <= 2 || *least >= 0.9 * *most) return {};
  std::vector<double> units = fit.frame.unit;
  for (std::size_t k = 0; k < units.size(); ++k)
    units[k] = std::min(units[k] / std::max(std::pow(slopes[k] / *most, 2), 0.02),
                        std::numeric_limits<double>::max());
  return units;
}

// The factor by which the bandwidth must grow for Huber's estimate to outvote the poison.
double widening_for(const Samples& samples, const RobustFit& fit,
                    const std::vector<std::size_t>& rows, Workers& workers) {
  const MatrixView X = samples.X;
  const auto is_distrusted = [&](std::size_t row) { return fit.scores[row] > fit.noise.cutoff; };
  std::vector<std::size_t> distrusted;
  std::copy_if(rows.begin(), rows.end(), std::back_inserter(distrusted), is_distrusted);
  const std::vector<std::size_t> tried =
      evenly_among(distrusted, samples.sample_weight, kTriedRows);
  std::vector<std::size_t> voters = evenly_among(rows, samples.sample_weight, kVoters);
  const auto against = std::count_if(voters.begin(), voters.end(), is_distrusted);
  const double majority = kMajority - static_cast<double>(against) / kVoters / 2;
  // Copies of a row have one vote.
  voters.erase(std::unique(voters.begin(), voters.end(),
                           [&](std::size_t a, std::size_t b) {
                             return samples.y[a] == samples.y[b] &&
                                    std::equal(X.row(a), X.row(a + 1), X.row(b));
                           }),
               voters.end());

  const std::vector<double> bandwidth = fit.bandwidths();
  std::vector<double> factors(tried.size(), 1.0);
  workers.for_each(tried.size(), [&](std::size_t i, std::size_t) {
    std::vector<double> distances(voters.size());
    for (std::size_t j = 0; j < voters.size(); ++j) {
      for (const std::size_t k : fit.columns.kept) {
        const double half = (X.row(voters[j])[k] / 2 - X.row(tried[i])[k] / 2) / bandwidth[k];
        distances[j] += 4 * half * half;
      }
    }
    for (int step = 0; step < kMostWidenings; ++step, factors[i] *= kWidening) {
      double trusted = 0, all = 0, lead = 0;
      const double near = kLeadReach * factors[i];
      for (std::size_t j = 0; j < voters.size(); ++j) {
        if (distances[j] > factors[i] * factors[i]) continue;
        all += 1;
        trusted += is_distrusted(voters[j]) ? 0 : 1;
        if (distances[j] <= near * near) lead += is_distrusted(voters[j]) ? -1 : 1;
      }
      const bool holds_all = all == static_cast<double>(voters.size());
      if ((lead >= kLeastLead && trusted >= majority * all - kChanceVotes) || holds_all) break;
    }
  });
  return factors.empty() ? 1 : *std::max_element(factors.begin(), factors.end());
}

}  // namespace

std::vector<double> Advice::bandwidth_times(double factor) const {
  std::vector<double> lengths = trusted.bandwidth;
  for (double& length : lengths)
    length = std::min(length * factor, std::numeric_limits<double>::max());
  return lengths;
}

// The rows that the self-tuning fit trusts say how noisy and how steep the trend is, and
// cross-validation on them gives the bandwidth.
Advice advise(const Samples& samples, double poison, Workers& workers) {
  const MatrixView X = samples.X;
  check_robust_features(X.cols, "an \"auto\" value");
  RobustOptions options;
  options.max_poison = poison;
  options.noise = Noise::correlated;  // which only one feature heeds
  options.period.emplace();
  RobustFit fit = fit_robustly(samples, options, workers, ForConstants{});
  if (const auto units = units_by_slope(fit); !units.empty())
    fit = fit_robustly(samples, options, workers, ForConstants{units});
  // The limits of the axes add up, and in many dimensions few slopes are at their steepest at once.
  std::vector<double> slopes =
      fit.frame.axes() <= 3 ? fit.fitted.steepness.most : fit.fitted.steepness.mean;
  for (std::size_t k = 0; k < fit.fitted.limit.size(); ++k)
    slopes[k] = std::min(slopes[k], fit.fitted.limit[k]);
  Advice advice{{fit.bandwidths(), fit.threshold(), fit.limits(slopes)}, 1, {}, {}};
  if (*std::max_element(fit.scores.begin(), fit.scores.end()) <= fit.noise.cutoff) return advice;

  const std::vector<std::size_t> rows = ordered_rows(samples, fit, workers);
  advice.widening = widening_for(samples, fit, rows, workers);
  if (advice.widening == 1) return advice;
  for (const std::size_t row : evenly_among(rows, samples.sample_weight, kComparedRows)) {
    advice.points.insert(advice.points.end(), X.row(row), X.row(row + 1));
  }

  advice.fitted =
      fit.predictor(Extrapolate::nearest)
          .values({advice.points.data(), advice.points.size() / X.cols, X.cols}, workers);
  return advice;
}

AutoValues choose_values(const Samples& samples, Workers& workers) {
  const Advice advice = advise(samples, 0, workers);
  return {advice.bandwidth_times(advice.widening), advice.trusted.threshold,
          advice.trusted.lipschitz};
}

}  // namespace steadfit::detail
