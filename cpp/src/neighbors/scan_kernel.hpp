// The vectorised loops over columns of points. They read and write up to a vector past the end.
#pragma once

#include <cstddef>

#include "neighbors/columns.hpp"
#include "runtime/cpu.hpp"

namespace steadfit::detail {

/// Points, and values that travel with them.
struct Table {
  ColumnsView points;
  ColumnsView values;
};

/// Runs of a table, in order.
struct Selection {
  Table table;
  const Run* runs;
  std::size_t run_count;
};

struct ColumnExtent {
  double low;
  double high;
};

STEADFIT_KERNELS(
    /// Of at least one value.
    ColumnExtent extent_of(const double* values, std::size_t size);

    std::size_t count_below(const double* values, std::size_t size, double pivot);

    /// Lists the positions and squared distances of a run's points in a ball; returns how many.
    std::size_t find_in_ball(const ColumnsView& points, Run run, const Region& ball,
                             double* positions, double* squared_distances);

    /// Copies the values of the rows in a ball, keeping their order; returns how many. The last
    /// column of `out` gets their squared distances or, along one axis, their distances.
    std::size_t copy_in_ball(const Selection& from, const Region& ball, const ColumnsView& out);

    /// Copies the rows in a region whole, keeping their order; returns how many.
    std::size_t copy_in_region(const Selection& from, const Region& region, const Table& out);)

}  // namespace steadfit::detail
