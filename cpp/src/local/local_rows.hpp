// Training rows, indexed so that each query gets its neighbours with their kernel weights.
#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "local/ball_search.hpp"
#include "local/neighborhood.hpp"
#include "runtime/state.hpp"
#include "runtime/workers.hpp"
#include "steadfit/huber.hpp"

namespace steadfit::detail {

class LocalRows {
 public:
  /// Gets a neighbourhood that it may overwrite, and writes the query's results.
  using Estimate = std::function<void(Neighborhood& rows, double* results, std::size_t worker)>;

  /// Copies the rows of positive weight. The samples have passed check_samples, and `bandwidth`
  /// has a positive value per axis. `tags` is empty, or a value per row for Neighborhood::tags.
  LocalRows(const Samples& samples, const std::vector<double>& bandwidth, Kernel kernel,
            Workers& workers, VectorView tags = {});

  /// Uses the names X, y, sample_weight, tags, bandwidth and kernel.
  static LocalRows load(const State& state, Workers& workers);
  void save(State& state) const;

  /// Checks the queries, and returns `width` results for each, row-major. A query's neighbourhood
  /// is the same, in the same order, whatever the other queries and the number of threads.
  std::vector<double> map(MatrixView queries, std::size_t width, Workers& workers,
                          const Estimate& estimate) const;

  const std::vector<double>& bandwidth() const { return bandwidth_; }
  const IndexedRows& indexed() const { return rows_; }

 private:
  std::vector<double> bandwidth_;
  IndexedRows rows_;
};

}  // namespace steadfit::detail
