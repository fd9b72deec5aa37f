// Small data sets, and the local estimators computed straight from their definitions.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <random>
#include <vector>

#include "steadfit/huber.hpp"

namespace reference {

using steadfit::Kernel;

constexpr std::array<Kernel, 4> kKernels = {Kernel::trapezoid, Kernel::uniform,
                                            Kernel::epanechnikov, Kernel::tricube};

struct Data {
  std::size_t axes = 1;
  std::vector<double> x = {};
  std::vector<double> y = {};
  std::vector<double> weights = {};

  steadfit::MatrixView X() const { return {x.data(), x.size() / axes, axes}; }
  steadfit::Samples samples() const { return {X(), y, weights}; }

  void append(const Data& from, std::size_t row) {
    x.insert(x.end(), from.X().row(row), from.X().row(row + 1));
    y.push_back(from.y[row]);
  }
};

/// A noisy wave on the unit cube, with a fifth of its labels far off.
inline Data poisoned_wave(std::size_t rows, std::size_t axes, std::mt19937& random) {
  std::uniform_real_distribution<double> uniform;
  Data data{axes};
  for (std::size_t i = 0; i < rows * axes; ++i) data.x.push_back(uniform(random));
  for (std::size_t row = 0; row < rows; ++row) {
    const double clean = std::sin(6 * data.x[row * axes]) + 2 * uniform(random);
    data.y.push_back(uniform(random) < 0.2 ? 40 * uniform(random) - 10 : clean);
  }
  return data;
}

struct Row {
  double label;
  long double weight;
  double sample_weight;
};

inline long double kernel_weight(Kernel kernel, long double u) {
  if (u > 1) return 0;
  if (kernel == Kernel::trapezoid) return 2 - u;
  if (kernel == Kernel::epanechnikov) return 1 - u * u;
  const long double base = 1 - u * u * u;
  return kernel == Kernel::tricube ? base * base * base : 1;
}

/// The rows that a query uses, by rising label.
inline std::vector<Row> rows_near(const Data& data, const double* query,
                                  const std::vector<double>& bandwidth, Kernel kernel) {
  std::vector<double> distances(data.y.size(), std::numeric_limits<double>::infinity());
  const auto weight_of = [&](std::size_t i) { return data.weights.empty() ? 1 : data.weights[i]; };
  std::vector<Row> rows;
  for (std::size_t i = 0; i < data.y.size(); ++i) {
    if (weight_of(i) == 0) continue;
    double square = 0;
    for (std::size_t axis = 0; axis < data.axes; ++axis) {
      const double gap = (data.X().row(i)[axis] - query[axis]) / bandwidth[axis % bandwidth.size()];
      square += gap * gap;
    }
    distances[i] = std::sqrt(square);
    const long double weight = kernel_weight(kernel, distances[i]) * weight_of(i);
    if (weight > 0) rows.push_back({data.y[i], weight, weight_of(i)});
  }
  if (rows.empty()) {
    const double reach = *std::min_element(distances.begin(), distances.end()) + 0.5;
    for (std::size_t i = 0; i < data.y.size(); ++i) {
      if (distances[i] <= reach) rows.push_back({data.y[i], weight_of(i), weight_of(i)});
    }
  }
  std::sort(rows.begin(), rows.end(), [](const Row& a, const Row& b) { return a.label < b.label; });
  return rows;
}

/// Plain bisection for both ends of the set of minimisers, which lies within [-limit, limit].
inline double huber(const std::vector<Row>& rows, double threshold, double limit = 100) {
  const auto end = [&](double side) {
    double low = -limit;
    double high = limit;
    for (int step = 0; step < 50; ++step) {
      const double trial = (low + high) / 2;
      double score = 0;
      double size = 0;
      for (const Row& row : rows) {
        const double pull = std::clamp(row.label - trial, -threshold, threshold);
        score += static_cast<double>(row.weight) * pull;
        size += static_cast<double>(row.weight) * std::abs(pull);
      }
      (score > side * 1e-13 * size ? low : high) = trial;
    }
    return low;
  };
  return (end(1) + end(-1)) / 2;
}

inline double mean(const std::vector<Row>& rows) {
  long double total = 0;
  long double moment = 0;
  for (const Row& row : rows) {
    total += row.weight;
    moment += row.weight * row.label;
  }
  return static_cast<double>(moment / total);
}

/// For distinct labels.
inline double trimmed_mean(std::vector<Row> rows, double trim) {
  double total = 0;
  for (const Row& row : rows) total += row.sample_weight;
  double start = 0;
  for (Row& row : rows) {
    const double end = start + row.sample_weight;
    const double kept = std::min(end, (1 - trim) * total) - std::max(start, trim * total);
    row.weight *= std::max(kept, 0.0) / row.sample_weight;
    start = end;
  }
  return mean(rows);
}

/// Infinite if a value is NaN or the lengths differ.
inline double largest_gap(const std::vector<double>& a, const std::vector<double>& b) {
  double largest = a.size() == b.size() ? 0 : std::numeric_limits<double>::infinity();
  for (std::size_t i = 0; i < std::min(a.size(), b.size()); ++i) {
    const double gap = a[i] == b[i] ? 0 : std::abs(a[i] - b[i]);
    largest = std::isnan(gap) ? std::numeric_limits<double>::infinity() : std::max(largest, gap);
  }
  return largest;
}

}  // namespace reference
