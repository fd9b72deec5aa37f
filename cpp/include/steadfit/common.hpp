// Types that every steadfit call shares.
#pragma once

#include <cstddef>
#include <functional>
#include <limits>
#include <stdexcept>
#include <vector>

namespace steadfit {

/// Contiguous values that the caller owns. No call keeps a view or writes through one.
struct VectorView {
  const double* data = nullptr;
  std::size_t size = 0;

  VectorView() = default;
  VectorView(const double* first, std::size_t count) : data(first), size(count) {}
  VectorView(const std::vector<double>& values) : data(values.data()), size(values.size()) {}

  double operator[](std::size_t i) const { return data[i]; }
};

/// A row-major matrix that the caller owns: a row per point, a column per feature.
struct MatrixView {
  const double* data = nullptr;
  std::size_t rows = 0;
  std::size_t cols = 0;

  const double* row(std::size_t i) const { return data + i * cols; }
};

/// Training rows. A weight of k counts as k copies of its row; no weights means all ones.
struct Samples {
  MatrixView X;
  VectorView y;
  VectorView sample_weight = {};
};

/// Predictions are clipped to [low, high]. The paper's M is {-M, M}.
struct Bound {
  double low = -std::numeric_limits<double>::infinity();
  double high = std::numeric_limits<double>::infinity();
};

/// A lower and an upper value for each query.
struct Intervals {
  std::vector<double> low;
  std::vector<double> high;
};

/// How one call runs. Results do not depend on it.
struct Execution {
  /// 0 takes OpenMP's limit at the time of the call, within the container's CPU quota.
  int n_threads = 0;
  /// Polled on the calling thread about every 100 ms. Returning true throws Interrupted.
  std::function<bool()> interrupted = {};
};

/// Thrown when Execution::interrupted returns true.
class Interrupted : public std::runtime_error {
 public:
  Interrupted() : std::runtime_error("steadfit: interrupted") {}
};

}  // namespace steadfit
