// The paper's corrected estimator: the initial estimate, projected onto the Lipschitz functions.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "steadfit/common.hpp"
#include "steadfit/huber.hpp"
#include "steadfit/storable.hpp"

namespace steadfit {

/// An empty member is chosen from the data. Vectors take one value, or one per feature.
struct LipschitzOptions {
  std::vector<double> bandwidth = {};
  std::optional<double> threshold = {};
  /// The largest slope along each feature.
  std::vector<double> lipschitz = {};
  Bound bound = {};
  /// Nodes per axis, the first and last on the edges of `domain`. If empty, up to three features
  /// get a grid that resolves the bandwidth. More features, or a domain too many bandwidths wide,
  /// get a neighbour graph over the rows.
  std::vector<std::size_t> grid = {};
  /// (low, high) per feature; the box of the training rows if empty.
  std::vector<std::pair<double, double>> domain = {};
  Kernel kernel = Kernel::trapezoid;
  /// The values that are chosen from the data hold against this many labels of any value: an int
  /// counts rows by their weight, and a double is a share of them, below a half.
  std::variant<std::monostate, int, double> max_poison = 0.1;
};

/// Immutable once fitted: copies are cheap, and threads may share one.
class LipschitzRegressor : public detail::Storable<LipschitzRegressor> {
 public:
  /// Fits. Throws std::invalid_argument on bad input.
  explicit LipschitzRegressor(const Samples& samples, const LipschitzOptions& options = {},
                              const Execution& execution = {});

  /// On a grid, the multilinear interpolation of the nodes. On a graph, the initial estimate
  /// clamped between the nodes' Lipschitz envelopes. Outside the domain, the value at its edge.
  std::vector<double> predict(MatrixView X, const Execution& execution = {}) const;

  /// One value per feature.
  const std::vector<double>& bandwidth() const;
  double threshold() const;
  /// One value per feature.
  const std::vector<double>& lipschitz() const;
  /// False if the projection stopped short of its optimum.
  bool converged() const;

 private:
  friend struct detail::Access;
  struct Model;
  explicit LipschitzRegressor(std::shared_ptr<const Model> model);
  std::shared_ptr<const Model> model_;
};

}  // namespace steadfit
