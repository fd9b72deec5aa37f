#include "robust/auto_values.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace steadfit::detail {
namespace {

// The distance between the weighted quantiles `tail` and 1 - `tail`, or 1 if they coincide.
double spread(const Samples& samples, const double* values, std::size_t stride, double tail) {
  std::vector<std::pair<double, double>> sorted;
  double total = 0;
  for (std::size_t i = 0; i < samples.y.size; ++i) {
    const double weight = samples.sample_weight.size > 0 ? samples.sample_weight[i] : 1.0;
    if (weight > 0) sorted.emplace_back(values[i * stride], weight);
    total += weight;
  }
  std::sort(sorted.begin(), sorted.end());
  const auto quantile = [&](double share) {
    double below = 0;
    for (const auto& [value, weight] : sorted) {
      below += weight;
      if (below > share * total) return value;
    }
    return sorted.back().first;
  };
  const double width = quantile(1 - tail) - quantile(tail);
  return width > 0 ? std::clamp(width, 1e-150, 1e150) : 1.0;
}

}  // namespace

AutoValues choose_values(const Samples& samples, Workers& workers) {
  auto total = static_cast<double>(samples.sample_weight.size > 0 ? 0 : samples.y.size);
  for (std::size_t i = 0; i < samples.sample_weight.size; ++i) total += samples.sample_weight[i];
  const auto axes = static_cast<double>(samples.X.cols);
  const double share =
      0.3 * std::sqrt(axes) * std::pow(std::clamp(total, 1.0, 1e12), -1 / (axes + 3));
  const double label_spread = spread(samples, samples.y.data, 1, 0.25);
  AutoValues values;
  values.threshold = label_spread / 2;
  for (std::size_t axis = 0; axis < samples.X.cols; ++axis) {
    workers.checkpoint();
    const double width = spread(samples, samples.X.data + axis, samples.X.cols, 0.01);
    values.bandwidth.push_back(share * width);
    values.lipschitz.push_back(4 * label_spread / width);
  }
  return values;
}

}  // namespace steadfit::detail
