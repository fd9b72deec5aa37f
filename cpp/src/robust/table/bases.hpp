// What a term may look like: functions on an axis's cells, each scaled by its prior size.
#pragma once

#include <vector>

#include "robust/table/table.hpp"

namespace steadfit::detail {

/// Each has a value per cell.
using Functions = std::vector<std::vector<double>>;

/// All the functions have mean 0 over the rows.
struct AxisBases {
  std::vector<double> shares;  ///< of the rows in each cell
  Functions lines;             ///< a number's own value, and whether it is missing
  Functions wiggle;            ///< the rest of a number's smooth functions
  Functions coarse;  ///< a few of any axis, whose products make a pair; none for many levels
};

AxisBases bases_of(const Table& table, std::size_t axis);

}  // namespace steadfit::detail
