// The canonical form of a table: its axes, and each row's place along them.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "robust/data/rows.hpp"
#include "robust/model/terms.hpp"
#include "steadfit/robust.hpp"

namespace steadfit::detail {

constexpr std::size_t kFolds = 4;

/// The rows are shuffled by their contents alone, so that the first of them are a sample, and each
/// quarter is a fold. Rows that repeat both x and the only label there become one.
struct Table {
  Table(const Samples& samples, const RobustOptions& options, Workers& workers);

  Rows
      rows;  ///< without `x`. The frame is far wider than the box, and the labels are standardized.
  Box box;   ///< in the user's units
  /// The last is the level, which has no knots until `take_levels`.
  std::vector<TableAxis> axes;
  std::vector<Places> places;
  std::vector<int> signs;  ///< per axis, as monotonic_cst; empty if all are 0
  std::vector<std::pair<std::uint32_t, std::uint32_t>> copies;  ///< an input row, and its stand-in

  std::size_t level_axis() const { return axes.size() - 1; }
  void take_levels(const Buffer<double>& levels, Workers& workers);
  /// Orders a category's bins by these keys of its cells. Rare levels share that of an unseen one.
  void order_bins(std::size_t axis, const std::vector<double>& keys);
  /// The rows' weight in each cell of an axis, with each row shared between two.
  std::vector<double> masses(std::size_t axis) const;
};

}  // namespace steadfit::detail
