// Seeded data for the tests of the robust fit's stages.
#pragma once

#include <cmath>
#include <numeric>
#include <optional>
#include <random>
#include <utility>
#include <vector>

#include "robust/data/layout.hpp"

namespace stages {

using namespace steadfit;
using namespace steadfit::detail;

/// Marsaglia's polar method. The draws of std::normal_distribution differ between libraries.
class Normal {
 public:
  double operator()(std::mt19937& random) {
    if (const auto spare = std::exchange(spare_, std::nullopt)) return *spare;
    for (;;) {
      const double u = 2 * std::generate_canonical<double, 53>(random) - 1;
      const double v = 2 * std::generate_canonical<double, 53>(random) - 1;
      const double square = u * u + v * v;
      if (square > 1 || square == 0) continue;
      const double factor = std::sqrt(-2 * std::log(square) / square);
      spare_ = u * factor;
      return v * factor;
    }
  }

 private:
  std::optional<double> spare_;
};

/// Gaussian features, a noisy wave in the first, and weights from 1 to 3.
struct Cloud {
  std::vector<double> X, y, weights;
  std::size_t axes;

  Cloud(std::size_t rows, std::size_t features, unsigned seed) : axes(features) {
    std::mt19937 random(seed);
    Normal normal;
    for (std::size_t i = 0; i < rows * axes; ++i) X.push_back(normal(random));
    for (std::size_t i = 0; i < rows; ++i) {
      y.push_back(std::sin(X[i * axes]) + normal(random));
      weights.push_back(static_cast<double>(1 + random() % 3));
    }
  }
  Samples samples() const { return {{X.data(), y.size(), axes}, y, weights}; }
};

/// Labels at x = 0, 1, 2 and so on: a slow wave of this height, plus noise.
inline std::vector<double> wave(std::size_t rows, double noise = 0.1, double height = 1) {
  std::mt19937 random(5);
  Normal normal;
  std::vector<double> y(rows);
  for (std::size_t i = 0; i < rows; ++i) {
    y[i] = height * std::sin(static_cast<double>(i) / 200) + noise * normal(random);
  }
  return y;
}

inline std::vector<double> shifted(std::vector<double> y, Stretch rows, double shift) {
  for (std::size_t i = rows.begin; i < rows.end; ++i) y[i] += shift;
  return y;
}

inline std::vector<double> with_peak(std::vector<double> y, double height, double width) {
  for (std::size_t i = 0; i < y.size(); ++i) {
    y[i] += height * std::exp(-std::pow((static_cast<double>(i) - 1000) / width, 2));
  }
  return y;
}

/// Labels at x = 0, 1, 2 and so on, in the units given, with a weight and a precision of 1.
inline Series series_of(const std::vector<double>& y) {
  Series series;
  series.resize(y.size());
  series.precision.assign(y.size(), 1.0);
  for (std::size_t i = 0; i < y.size(); ++i) {
    series.x[i] = static_cast<double>(i);
    series.y[i] = y[i];
    series.weight[i] = series.observations[i] = 1;
    series.squares[i] = 0;
    series.site[i] = static_cast<std::uint32_t>(i);
  }
  return series;
}

/// The same labels as standardized rows.
struct Standardized : Layout {
  Standardized(const std::vector<double>& y, Workers& workers)
      : Layout(numbered(y, workers), workers) {
    standardize_labels(rows, typical_labels(), workers);
  }

  static Rows numbered(const std::vector<double>& y, Workers& workers) {
    std::vector<double> x(y.size());
    std::iota(x.begin(), x.end(), 0.0);
    return load_rows({{x.data(), x.size(), 1}, y}, {}, workers);
  }
};

}  // namespace stages
