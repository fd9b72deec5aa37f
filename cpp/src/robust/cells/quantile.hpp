// Weighted quantiles, in which a weight of k equals k copies.
#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

#include "runtime/workers.hpp"

namespace steadfit::detail {

/// Reuse one object to avoid allocation.
class Quantiles {
 public:
  /// The values must outlive the queries. `count` is at least 1; null `weights` are all ones.
  void assign(const double* values, const double* weights, std::size_t count);

  /// The least value with at least `share` of the weight at or below it.
  double lower(double share);
  /// The greatest value with at least 1 - `share` of the weight at or above it.
  double upper(double share);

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

/// Of a few values, which it may reorder. There is at least one.
double lower_median(double* values, std::size_t count);

/// The same, but midway between the lower and the upper median.
double middle_of(double* values, std::size_t count);

/// Quantiles::upper(share) of a whole column, exactly, on all threads.
double upper_quantile(const double* values, const double* weights, std::size_t count, double share,
                      Workers& workers);

/// Midway between the lower and the upper quantile. Empty `weights` are all ones.
double quantile(const std::vector<double>& values, double share,
                const std::vector<double>& weights = {});

}  // namespace steadfit::detail
