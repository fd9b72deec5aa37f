// The self-tuning fit of a table, whose columns may be categories, dates or incomplete.
#pragma once

#include <vector>

#include "robust/fit.hpp"
#include "robust/table/table_screen.hpp"

namespace steadfit::detail {

/// Whether only the fit of a table can take these columns, all of which vary. Throws
/// std::invalid_argument if the options then ask for a local fit.
bool needs_table(const Samples& samples, const RobustOptions& options);
/// Whether that is their fit by default.
bool suits_table(const Samples& samples, const RobustOptions& options);

/// The terms refer to the table, so this is neither copied nor moved.
struct TableFit {
  TableFit(const Samples& samples, const RobustOptions& options, Workers& workers);
  TableFit(const TableFit&) = delete;
  TableFit& operator=(const TableFit&) = delete;

  /// Whether a local fit of the other folds predicts the first one better.
  bool loses_to_local(const Samples& samples, const RobustOptions& options, Workers& workers) const;

  Table table;
  AdditiveFit terms;
  std::vector<TableBox> boxes;  ///< of the patches
  Buffer<double> held_out;      ///< the fit at each row, without that row
  RobustFit fit;                ///< as from fit_locally, but with its box
};

}  // namespace steadfit::detail
