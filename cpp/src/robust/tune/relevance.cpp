#include "robust/tune/relevance.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "robust/smooth/local_fit.hpp"

namespace steadfit::detail {
namespace {

// Bins along an axis, which cover two standard deviations each side of its mean.
constexpr std::size_t kBins = 12;
constexpr double kBinsPerUnit = 3.0001;

// No axis shrinks further, so an effect that the bins miss can still be followed.
constexpr double kLeastRelevance = 0.1, kLeastSlopeRelevance = 0.02;

// Axes whose factors are all above this are left as they are.
constexpr double kEvenRelevance = 0.8;

// The variance that bins along an axis explain, beyond what they would by chance.
double bend(const Rows& rows, std::size_t axis, double centre, const Buffer<double>& residuals,
            const Buffer<double>& kept, Workers& workers) {
  std::array<double, kBins> weights{}, sums{};
  double total = 0, squares = 0;
  for (std::size_t i = 0; i < rows.count; ++i) {
    if (i % kRowBlock == 0) workers.checkpoint();
    const double place = (rows.x[axis][i] - centre) * kBinsPerUnit + 0.5001 * kBins;
    const auto bin = static_cast<std::size_t>(std::clamp(place, 0.0, kBins - 1.0));
    const double weight = kept[i];
    weights[bin] += weight;
    sums[bin] += weight * residuals[i];
    total += weight;
    squares += weight * residuals[i] * residuals[i];
  }
  double explained = 0;
  for (std::size_t bin = 0; bin < kBins; ++bin) {
    if (weights[bin] > 0) explained += sums[bin] * sums[bin] / weights[bin];
  }
  // Chance explains kBins of the rows' variances, and rarely twice that.
  const double excess = (explained - 2 * kBins * squares / total) / total;
  return excess > 1e-12 ? excess : 0;
}

std::vector<double> factors_from(std::vector<double> effects, double power, double least) {
  const double most = *std::max_element(effects.begin(), effects.end());
  if (most == 0) return {};
  for (double& effect : effects) effect = std::max(std::pow(effect / most, power), least);
  if (*std::min_element(effects.begin(), effects.end()) > kEvenRelevance) return {};
  return effects;
}

}  // namespace

std::vector<double> axis_bends(const Rows& rows, const double* centre,
                               const Buffer<double>& residuals, const Buffer<double>& weights,
                               Workers& workers) {
  std::vector<double> bends(rows.axes());
  workers.for_each(rows.axes(), [&](std::size_t k, std::size_t) {
    bends[k] = bend(rows, k, centre[k], residuals, weights, workers);
  });
  return bends;
}

std::vector<double> axis_relevance(const Rows& rows, const CellTree& tree,
                                   const Buffer<double>& weights, Workers& workers) {
  const Buffer<double> residuals = residuals_from_trend(rows, tree, weights, workers, 1);
  const std::vector<double> relevance =
      axis_bends(rows, tree.centre(0), residuals, weights, workers);
  // A quadratic's bias grows with the cube of the window, and its square with the sixth power.
  return factors_from(relevance, 1.0 / 6, kLeastRelevance);
}

std::vector<double> slope_relevance(std::vector<double> slopes) {
  // The square drops the weak axes, along which a window would only lose rows.
  return factors_from(std::move(slopes), 2, kLeastSlopeRelevance);
}

}  // namespace steadfit::detail
