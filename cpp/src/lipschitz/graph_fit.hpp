// The corrected estimate on a graph over the training rows, for any number of features.
#pragma once

#include <cstddef>
#include <vector>

#include "lipschitz/correction.hpp"
#include "runtime/state.hpp"

namespace steadfit::detail {

/// A node's estimate may read every row, so this cap keeps a fit linear in the rows.
constexpr std::size_t kMostGraphNodes = 2048;

class GraphFit : public Correction {
 public:
  GraphFit(InitialEstimator initial, const Samples& samples, Box box, std::vector<double> lipschitz,
           Workers& workers);

  /// Uses the names nodes and values, and those of LocalRows and of the bound.
  GraphFit(const State& state, Box box, double threshold, std::vector<double> lipschitz,
           Workers& workers);
  void save(State& state) const override;

  /// The initial estimate, clamped between the envelopes of the nodes.
  std::vector<double> predict(MatrixView X, Workers& workers) const override;

 private:
  /// Sets changes[j] to the most that the fit may change from the point to node j.
  void allowed_changes(const double* point, std::vector<double>& changes) const;

  InitialEstimator initial_;
  Box box_;
  std::vector<double> lipschitz_;
  std::vector<double> nodes_;  ///< column-major, so that loops over the nodes vectorise
  std::vector<double> values_;
};

}  // namespace steadfit::detail
