// What the two forms of the corrected estimator, on a grid and on a graph, have in common.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "local/huber.hpp"
#include "local/local_rows.hpp"
#include "runtime/box.hpp"

namespace steadfit::detail {

/// The paper's initial estimator.
struct InitialEstimator {
  LocalRows rows;
  double threshold;
  Bound bound;

  LocalEstimates at(const std::vector<double>& points, Workers& workers) const {
    const std::size_t axes = rows.bandwidth().size();
    return estimate_huber(rows, {points.data(), points.size() / axes, axes}, threshold, bound,
                          workers);
  }
};

/// A fitted corrected estimate.
class Correction {
 public:
  virtual ~Correction() = default;

  /// The queries have passed check_queries.
  virtual std::vector<double> predict(MatrixView X, Workers& workers) const = 0;
  virtual void save(State& state) const = 0;

  /// Whether the projection reached its optimum.
  bool converged = true;
};

/// Points are evaluated in batches of about this many coordinates, to bound their memory.
constexpr std::size_t kBatchCoordinates = std::size_t{1} << 21;

}  // namespace steadfit::detail
