// Searches a table for the rows that one or two conditions pick out.
#pragma once

#include <cstdint>
#include <vector>

#include "robust/table/table.hpp"

namespace steadfit::detail {

/// The keys [low, high] of an axis: a category's cells, or a number's bins.
struct Condition {
  std::size_t axis = 0, low = 1, high = 0;
  bool of_cells = false;

  std::size_t key_of(const std::vector<Places>& places, std::size_t row) const {
    return of_cells ? places[axis].cells[row] : places[axis].bins[row];
  }
  bool holds(const std::vector<Places>& places, std::size_t row) const {
    return low <= key_of(places, row) && key_of(places, row) <= high;
  }
};

struct TableBox {
  Condition first, second;

  bool holds(const std::vector<Places>& places, std::size_t row) const {
    return first.holds(places, row) && second.holds(places, row);
  }
};

/// One in which the rows' votes add up to much. It is empty if they do so nowhere.
TableBox best_box(const Table& table, const Buffer<double>& votes, Workers& workers);

}  // namespace steadfit::detail
