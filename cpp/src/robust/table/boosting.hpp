// Gradient boosting (Friedman) on histograms, as in LightGBM. Each fold has trees that never saw
// it.
#pragma once

#include <vector>

#include "robust/model/trees.hpp"
#include "robust/table/table.hpp"

namespace steadfit::detail {

struct BoostingTask {
  const double *targets, *weights;
  /// Per row, the residual beyond which Huber's loss is linear; null for squares throughout.
  const double* thresholds;
  double rate;  ///< the share of each tree that is kept
  std::size_t most_trees;
};

struct Boosted {
  std::vector<Tree> trees;    ///< whose sum is the mean of the folds'
  Buffer<double> held_out;    ///< at each row, by the trees that never saw it
  std::vector<double> gains;  ///< of each axis's splits
  double disagreement = 0;    ///< the mean square of a fold's distance from the mean
};

/// It stops where the held-out loss is least, which may be at no trees.
Boosted boost(const Table& table, const BoostingTask& task, Workers& workers);

}  // namespace steadfit::detail
