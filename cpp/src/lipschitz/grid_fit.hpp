// The corrected estimate on a regular grid.
#pragma once

#include <cstddef>
#include <vector>

#include "lipschitz/correction.hpp"
#include "runtime/state.hpp"

namespace steadfit::detail {

/// Nodes per axis that resolve the bandwidth, or nothing if no grid of a sensible size does.
std::vector<std::size_t> choose_grid(const Box& box, const std::vector<double>& bandwidth);

class GridFit : public Correction {
 public:
  /// `shape` has passed grid_size. An axis of one node has it in the middle.
  GridFit(const InitialEstimator& initial, Box box, std::vector<std::size_t> shape,
          const std::vector<double>& lipschitz, Workers& workers);

  /// Uses the names grid and values.
  GridFit(const State& state, Box box);
  void save(State& state) const override;

  std::vector<double> predict(MatrixView X, Workers& workers) const override;

 private:
  double coordinate(std::size_t axis, std::size_t index) const;

  Box box_;
  std::vector<std::size_t> shape_;
  std::vector<double> values_;
};

}  // namespace steadfit::detail
