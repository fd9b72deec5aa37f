// The column-wise storage that vectorised scans read and write.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "runtime/cpu.hpp"

namespace steadfit::detail {

/// The positions [begin, end).
struct Run {
  std::uint32_t begin;
  std::uint32_t end;
};

/// The points within a distance of a box. For a ball, `low` and `high` are both its centre.
struct Region {
  const double* low;
  const double* high;
  const double* scale;  ///< multiplies the difference along each axis
  double squared_radius;
};

/// Column c starts at data + c * stride.
struct ColumnsView {
  double* data;
  std::size_t stride;
  std::size_t count;
};

/// Columns of equal length. Each is followed by room for a whole vector, so loops need no tail.
class Columns {
 public:
  /// Makes room for `count` columns of `rows` values, whose contents are then unspecified.
  void reset(std::size_t count, std::size_t rows) {
    // An odd number of cache lines keeps the columns in different cache sets.
    const std::size_t stride = ((rows / kMaxLanes + 2) | 1U) * kMaxLanes;
    std::size_t space = (count * stride + kMaxLanes) * sizeof(double);
    if (space > capacity_) {
      storage_.reset(new double[space / sizeof(double)]);  // Untouched pages cost nothing.
      capacity_ = space;
    }
    void* start = storage_.get();
    std::align(kMaxLanes * sizeof(double), count * stride * sizeof(double), start, space);
    view_ = {static_cast<double*>(start), stride, count};
  }

  /// Zeroes the room after `rows` values, where leftover subnormals would slow a scan.
  void pad(std::size_t rows) {
    for (std::size_t c = 0; c < view_.count; ++c) std::fill_n((*this)[c] + rows, kMaxLanes, 0.0);
  }

  double* operator[](std::size_t column) { return view_.data + column * view_.stride; }
  const double* operator[](std::size_t column) const { return view_.data + column * view_.stride; }
  const ColumnsView& view() const { return view_; }

 private:
  std::unique_ptr<double[]> storage_;
  std::size_t capacity_ = 0;
  ColumnsView view_ = {nullptr, 0, 0};
};

}  // namespace steadfit::detail
