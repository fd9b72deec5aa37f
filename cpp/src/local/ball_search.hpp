// Gathers the neighbourhoods of queries that lie close together.
#pragma once

#include <cstddef>
#include <vector>

#include "local/neighborhood.hpp"
#include "neighbors/kd_tree.hpp"
#include "neighbors/scan_kernel.hpp"
#include "steadfit/huber.hpp"

namespace steadfit::detail {

/// What a search reads. The tree's units are the bandwidths.
struct IndexedRows {
  KdTree tree;
  /// In tree order: labels, then sample weights and tags if there are any.
  Columns values;
  bool weighted;
  bool tagged;
  Kernel kernel;
};

/// In bandwidths. The ball is closed, but a row to which the kernel gives no weight is left out.
double squared_radius_of(Kernel kernel);

/// Columns::reset, for columns that one long pass is about to fill. First use of a page costs more
/// than that pass does, so it happens here, between checkpoints.
void make_room(Columns& columns, std::size_t count, std::size_t rows, Workers& workers);

/// One thread's search. Each call invalidates the neighbourhood that the last one returned.
class alignas(64) BallSearch {
 public:
  BallSearch(const IndexedRows& rows, Workers& workers);

  /// Promises that the next `count` queries lie in this box. Where it pays, the tree is then walked
  /// once for all of them. Their neighbourhoods are the same either way.
  void expect(const double* low, const double* high, std::size_t count);

  Neighborhood around(const double* query);

 private:
  /// Lists the region's runs, and returns how many rows they hold.
  std::size_t find_runs(const Region& region);
  Neighborhood gather(const Table& table, std::size_t candidates, const Region& ball);
  Neighborhood gather_nearest(const double* query);

  const IndexedRows& rows_;
  Workers& workers_;
  Table all_rows_;
  double squared_radius_;
  std::vector<Run> runs_;
  /// The rows near the expected box, if `sharing_`.
  bool sharing_ = false;
  std::size_t shared_size_ = 0;
  Columns shared_points_;
  Columns shared_values_;
  Columns gathered_;
  std::vector<double> centre_;
  std::vector<double> scale_;
  std::vector<Neighbor> nearest_;
};

}  // namespace steadfit::detail
