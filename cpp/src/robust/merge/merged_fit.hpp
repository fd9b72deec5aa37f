// The self-tuning fit of rows that are in partitions: a pilot fit of a sample, then rounds in which
// every row is judged against the last curve and the next is fitted to the merged sums.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "robust/merge/merged_table.hpp"
#include "robust/merge/shared_cells.hpp"

namespace steadfit::detail {

/// Of all the rows that have weight, in the user's units.
struct Extent {
  Box box;
  double weight = 0;        ///< infinite if the sum overflows
  bool incomplete = false;  ///< some lack a feature
};

class MergedFit {
 public:
  /// `sample` is a uniform one, in random order. Throws std::invalid_argument on bad input.
  MergedFit(const Samples& sample, const Extent& extent, const RobustOptions& options,
            Workers& workers);

  /// What a partition needs for the next round: the CellRules and the Predictor.
  State plan() const;

  /// Fits the next curve to the total of sum_partition over all partitions. Returns whether it is
  /// so near the last that another round would not pay.
  bool advance(std::vector<double> sums, Workers& workers);

  /// The last curve, under the user's limits.
  RobustRegressor model(Workers& workers) const;

 private:
  RobustFit smooth(const SlopeRule& slope_rule, Workers& workers) const;

  RobustOptions options_;
  std::unique_ptr<MergedTable> table_;  ///< which takes the place of all that follows
  RobustFit pilot_;                     ///< without its values per row
  std::unique_ptr<SharedCells> cells_;
  std::unique_ptr<Predictor> curve_;
  std::vector<double> probes_;  ///< rows of the sample at which two curves are compared
  std::vector<double> sums_;
};

}  // namespace steadfit::detail
