// Multilinear interpolation on a row-major grid whose knots need not be even.
#pragma once

#include <vector>

#include "lipschitz/correction.hpp"

namespace steadfit::detail {

struct KnotGrid : Correction {
  std::vector<std::vector<double>> knots;  ///< per axis: two or more, rising
  std::vector<double> values;

  KnotGrid() = default;
  /// Throws std::invalid_argument if the state is damaged.
  KnotGrid(const State& state, std::size_t axes);
  void save(State& state) const override;
  static bool is_in(const State& state) { return state.arrays.count("grid_knots0") != 0; }

  /// The knot at which the interval that holds `x` begins.
  std::size_t interval(std::size_t axis, double x) const;
  std::vector<double> predict(MatrixView X, Workers& workers) const override;

 private:
  double value_from(std::size_t axis, std::size_t node, const std::size_t* cells,
                    const double* shares) const;
};

}  // namespace steadfit::detail
