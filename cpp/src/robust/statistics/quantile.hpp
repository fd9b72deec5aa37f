// Weighted quantiles, in which a weight of k equals k copies.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "runtime/workers.hpp"

namespace steadfit::detail {

/// A Gaussian's standard deviation over its median absolute value.
constexpr double kDeviationsPerMedian = 1.4826;
/// Its standard deviation over its mean absolute value, and a median's error over a mean's.
constexpr double kErrorOfMedian = 1.2533;

/// Reuse one object to avoid allocation.
class Quantiles {
 public:
  /// The values must outlive the queries. `count` is at least 1; null `weights` are all ones.
  void assign(const double* values, const double* weights, std::size_t count);

  /// The least value with at least `share` of the weight at or below it.
  double lower(double share);
  /// The greatest value with at least 1 - `share` of the weight at or above it.
  double upper(double share);
  double midway(double share) { return lower(share) / 2 + upper(share) / 2; }

 private:
  double at_weight(double target);
  double at_rank(std::size_t rank);

  const double* values_ = nullptr;
  std::size_t count_ = 0;
  double total_ = 0;

  /// The last answer without weights, since the lower and the upper median are often one value.
  std::size_t found_rank_ = 0;
  double found_ = 0;

  std::vector<std::pair<double, double>> weighted_;
  std::vector<double> first_, second_;
};

/// Of values without weights, which it may reorder. There is at least one.
double median(double* values, std::size_t count);
inline double median(std::vector<double> values) { return median(values.data(), values.size()); }

/// Quantiles::upper(share) of a whole column, exactly, on all threads.
double upper_quantile(const double* values, const double* weights, std::size_t count, double share,
                      Workers& workers);

/// Midway between the lower and the upper quantile. Empty `weights` are all ones.
double quantile(const std::vector<double>& values, double share,
                const std::vector<double>& weights = {});

/// The `k`th of `size` places among `count`: all of them if they are no more. Multiples of the
/// golden ratio keep step with no season.
inline std::size_t sampled(std::size_t k, std::size_t size, std::size_t count) {
  return count <= size ? k
                       : static_cast<std::size_t>(
                             (k * 2654435769U & 0xFFFFFFFFU) * std::uint64_t{count} >> 32U);
}

}  // namespace steadfit::detail
