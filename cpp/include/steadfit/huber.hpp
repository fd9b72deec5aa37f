// The paper's initial estimator: a kernel-weighted Huber estimate around each query.
#pragma once

#include <cstddef>
#include <limits>
#include <memory>
#include <optional>
#include <vector>

#include "steadfit/common.hpp"
#include "steadfit/storable.hpp"

namespace steadfit {

/// A row's weight at distance u <= 1 from the query, in bandwidths. Beyond that it is zero.
/// The order is part of the stored format.
enum class Kernel {
  trapezoid,     ///< 2 - u, the paper's
  uniform,       ///< 1
  epanechnikov,  ///< 1 - u^2
  tricube,       ///< (1 - u^3)^3
};

/// An empty member is chosen from the data. `bandwidth` takes one value, or one per feature.
struct HuberOptions {
  std::vector<double> bandwidth = {};
  std::optional<double> threshold = {};
  Bound bound = {};
  Kernel kernel = Kernel::trapezoid;
};

/// Immutable once fitted: copies are cheap, and threads may share one.
class HuberKernelRegressor : public detail::Storable<HuberKernelRegressor> {
 public:
  /// Fits, in O(rows log rows). Throws std::invalid_argument on bad input.
  explicit HuberKernelRegressor(const Samples& samples, const HuberOptions& options = {},
                                const Execution& execution = {});

  /// The exact minimiser of each query's Huber loss, or the midpoint of a flat minimum, clipped to
  /// the bound. A query that gives no row a weight uses its nearest rows: those at most half a
  /// bandwidth farther than the nearest one. The cost is linear in the rows that a query uses.
  std::vector<double> predict(MatrixView X, const Execution& execution = {}) const;

  /// The lowest and highest prediction that changing any `q` training labels could produce, with
  /// the bandwidth and threshold held fixed. A row is one label whatever its sample weight:
  /// changing it moves all of that weight. Where `q` rows hold half of a query's weight, the
  /// result is the bound, which may be infinite.
  Intervals certify(MatrixView X, std::size_t q, const Execution& execution = {}) const;

  /// One value per feature.
  const std::vector<double>& bandwidth() const;
  double threshold() const;

 private:
  friend struct detail::Access;
  struct Model;
  explicit HuberKernelRegressor(std::shared_ptr<const Model> model);
  std::shared_ptr<const Model> model_;
};

}  // namespace steadfit
