#include "robust/auto_values.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <limits>
#include <numeric>

#include "robust/cells/quantile.hpp"
#include "robust/fit.hpp"

namespace steadfit::detail {
namespace {

// Below 1, or on tied x the window would just reach the next site.
constexpr double kSparseShare = 0.85;

// Around this share of the distrusted rows, trusted ones must hold this share of a window, less
// half of the share of poison among all the rows.
constexpr double kOutvotedShare = 0.97, kMajority = 0.75;

// The windows are tried at this many distrusted rows, on this many of all the rows.
constexpr std::size_t kProbes = 100, kVoters = 4000;

constexpr double kWidening = 1.2;
constexpr int kMostWidenings = 24;

// `count` of the rows, evenly spaced by weight in their order; a heavy one may repeat.
std::vector<std::size_t> evenly_among(const std::vector<std::size_t>& rows, VectorView weights,
                                      std::size_t count) {
  const auto weight = [&](std::size_t row) { return weights.size == 0 ? 1.0 : weights[row]; };
  double total = 0, passed = 0;
  for (const std::size_t row : rows) total += weight(row) / static_cast<double>(rows.size());
  std::vector<std::size_t> taken;
  for (const std::size_t row : rows) {
    passed += weight(row) / static_cast<double>(rows.size()) / total * static_cast<double>(count);
    while (passed > static_cast<double>(taken.size()) + 0.4937) taken.push_back(row);
  }
  return taken;
}

// The factor by which the bandwidth must grow for Huber's estimate to outvote clustered poison.
double widening_for(const Samples& samples, const RobustFit& fit,
                    const std::vector<double>& bandwidth, Workers& workers) {
  const MatrixView X = samples.X;
  const auto is_distrusted = [&](std::size_t row) { return fit.scores[row] > fit.cutoff; };
  std::vector<std::size_t> rows(X.rows), distrusted;
  std::iota(rows.begin(), rows.end(), std::size_t{0});
  if (std::none_of(rows.begin(), rows.end(), is_distrusted)) return 1;
  std::sort(rows.begin(), rows.end(), [&](std::size_t a, std::size_t b) {
    const auto [first, second] = std::mismatch(X.row(a), X.row(a + 1), X.row(b));
    return first != X.row(a + 1) ? *first < *second : fit.scores[a] < fit.scores[b];
  });
  std::copy_if(rows.begin(), rows.end(), std::back_inserter(distrusted), is_distrusted);
  const std::vector<std::size_t> probes = evenly_among(distrusted, samples.sample_weight, kProbes);
  const std::vector<std::size_t> voters = evenly_among(rows, samples.sample_weight, kVoters);
  const double poison =
      static_cast<double>(std::count_if(voters.begin(), voters.end(), is_distrusted)) / kVoters;
  const double majority = kMajority - poison / 2;
  std::vector<double> factors(probes.size(), 1.0);
  workers.for_each(probes.size(), [&](std::size_t i, std::size_t) {
    std::vector<double> distances(voters.size());
    for (std::size_t j = 0; j < voters.size(); ++j) {
      for (std::size_t k = 0; k < X.cols; ++k) {
        const double offset = (X.row(voters[j])[k] / 2 - X.row(probes[i])[k] / 2) / bandwidth[k];
        distances[j] += 4 * offset * offset;
      }
    }
    for (int step = 0; step < kMostWidenings; ++step, factors[i] *= kWidening) {
      double trusted = 0, all = 0;
      for (std::size_t j = 0; j < voters.size(); ++j) {
        // A lone bad row is for the sparse bandwidth to outvote.
        if (distances[j] == 0 || distances[j] > factors[i] * factors[i]) continue;
        all += 1;
        trusted += is_distrusted(voters[j]) ? 0 : 1;
      }
      if (trusted >= majority * all - 2) break;
    }
  });
  return factors.empty() ? 1 : quantile(factors, kOutvotedShare);
}

}  // namespace

// The rows that the self-tuning fit trusts say how noisy and how steep the trend is, and
// cross-validation on them gives the bandwidth.
AutoValues choose_values(const Samples& samples, Workers& workers, Projected projected) {
  check_robust_features(samples.X.cols, "an \"auto\" value");
  RobustOptions options;
  if (samples.X.cols == 1) options.noise = Noise::correlated;
  const RobustFit fit = fit_robustly(samples, options, Purpose::kernel_estimator, workers);
  // The limits of the axes add up, and in many dimensions few slopes are at their steepest at once.
  AutoValues values{fit.bandwidth, fit.threshold(),
                    fit.limits(samples.X.cols <= 3 ? fit.steepness.most : fit.steepness.mean)};
  // Where rows are sparse, a window of one or two has no majority to outvote poison. Without a
  // projection to mend that, the one bandwidth must serve there too.
  for (std::size_t k = 0; projected == Projected::no && k < samples.X.cols; ++k) {
    values.bandwidth[k] = std::max(values.bandwidth[k], kSparseShare * fit.sparse_bandwidth[k]);
  }
  if (projected == Projected::yes) return values;
  const double widening = widening_for(samples, fit, values.bandwidth, workers);
  for (double& length : values.bandwidth)
    length = std::min(length * widening, std::numeric_limits<double>::max());
  return values;
}

}  // namespace steadfit::detail
