// The fit of a table whose rows are in partitions. All but the terms' heights come from a sample.
#pragma once

#include <memory>
#include <vector>

#include "robust/fit_table.hpp"

namespace steadfit::detail {

/// Its methods are those of a MergedFit.
class MergedTable {
 public:
  /// `box` holds all the rows' values.
  MergedTable(const Samples& sample, const Box& box, const RobustOptions& options,
              Workers& workers);

  State plan() const;
  bool advance(const std::vector<double>& sums, Workers& workers);
  const RobustFit& fit() const { return fit_; }

 private:
  std::unique_ptr<TableFit> pilot_;
  RobustFit fit_;
  int rounds_ = 0;
};

/// Judges each row by the plan, and returns what AdditiveFit::correct takes.
std::vector<double> sum_table_partition(const State& plan, const Samples& samples,
                                        Workers& workers);

}  // namespace steadfit::detail
