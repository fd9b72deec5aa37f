#include "runtime/poison.hpp"

#include <numeric>

#include "runtime/checks.hpp"

namespace steadfit::detail {

void check_max_poison(const RowsOrShare& max_poison) {
  if (const int* rows = std::get_if<int>(&max_poison); rows != nullptr && *rows < 0) {
    reject("max_poison must not be negative, got ", *rows);
  }
  const double* share = std::get_if<double>(&max_poison);
  if (share != nullptr && !(*share >= 0 && *share < 0.5)) {
    reject("max_poison must be a whole number of rows, or a share from 0 to below 0.5, got ",
           *share);
  }
}

double poison_share(const RowsOrShare& max_poison, double total) {
  check_max_poison(max_poison);
  if (const double* share = std::get_if<double>(&max_poison)) return *share;
  const int* rows = std::get_if<int>(&max_poison);
  if (rows == nullptr) return 0;
  if (2.0 * *rows >= total) {
    reject("max_poison must be less than half of the rows (", total,
           ", counted by their weights), got ", *rows);
  }
  return *rows / total;
}

double total_weight(const Samples& samples) {
  const VectorView weights = samples.sample_weight;
  return weights.size == 0 ? static_cast<double>(samples.X.rows)
                           : std::accumulate(weights.data, weights.data + weights.size, 0.0);
}

}  // namespace steadfit::detail
