// The cells of a fit whose rows are in partitions, and their rules, from the pilot fit of a sample.
#pragma once

#include <vector>

#include "robust/fit.hpp"
#include "robust/merge/partition.hpp"

namespace steadfit::detail {

/// The tree refers to the rows, so this is neither copied nor moved.
struct SharedCells {
  /// `pilot` is the fit of `sample`, and `box` holds all the rows, both on the columns that vary
  /// and in the user's units.
  SharedCells(const Samples& sample, const RobustFit& pilot, const Box& box,
              const RobustOptions& options, Workers& workers);
  SharedCells(const SharedCells&) = delete;
  SharedCells& operator=(const SharedCells&) = delete;

  /// The tree has the weights of `sums`, some of which are trusted. Windows go at least as narrow
  /// as the pilot's.
  FittedShape smooth(const std::vector<double>& sums, const SmoothingOptions& options,
                     const SlopeRule& slopes, Workers& workers) const;
  /// That of the cells' means, in the user's units.
  Bound range_of(const std::vector<double>& sums) const;

  Rows rows;  ///< the sample's, in a frame that spans the box, but for far rows
  CellTree tree;
  std::vector<double> breaks;  ///< of one feature
  std::vector<NodeId> leaves;  ///< the node of each cell; for one feature, from left to right
  std::vector<double> noise;   ///< in each node
  double narrowest;            ///< as in the pilot's FittedShape
  CellRules rules;

 private:
  Series series_of(const std::vector<double>& sums) const;
};

}  // namespace steadfit::detail
