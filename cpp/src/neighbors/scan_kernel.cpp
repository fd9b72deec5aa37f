#include "neighbors/scan_kernel.hpp"

#include "runtime/simd.hpp"

namespace steadfit::detail::STEADFIT_ISA {
namespace {

// A size that is known at compile time, unless it is 0.
template <std::size_t kKnown>
struct Size {
  static constexpr std::size_t kValue = kKnown;
  static std::size_t of(std::size_t actual) { return kKnown > 0 ? kKnown : actual; }
};

// Measures to a region's box, or to its centre if it is a ball. With few axes, the region stays in
// registers.
template <std::size_t kAxes, bool kBall>
class Ruler {
 public:
  Ruler(const ColumnsView& points, const Region& region) : points_(points), region_(region) {
    for (std::size_t axis = 0; axis != kAxes; ++axis) held_[axis] = along(axis);
  }

  Pack gap(std::size_t position, std::size_t axis) const {
    const Axis to = kAxes > 0 ? held_[axis] : along(axis);
    const Pack x = load(points_.data + axis * points_.stride + position);
    // Subtracting first keeps the digits of points that lie far from the origin.
    return (x - (kBall ? to.low : min(max(x, to.low), to.high))) * to.scale;
  }

  Pack squared_distances(std::size_t position) const {
    Pack total = gap(position, 0) * gap(position, 0);
    for (std::size_t axis = 1; axis < Size<kAxes>::of(points_.count); ++axis) {
      const Pack next = gap(position, axis);
      total += next * next;
    }
    return total;
  }

 private:
  struct Axis {
    Pack low;
    Pack high;
    Pack scale;
  };

  Axis along(std::size_t axis) const {
    return {broadcast(region_.low[axis]), broadcast(region_.high[axis]),
            broadcast(region_.scale[axis])};
  }

  Axis held_[kAxes + 1];
  ColumnsView points_;
  Region region_;
};

template <std::size_t kColumns>
void copy_lanes(ColumnsView from, std::size_t position, Lanes lanes, ColumnsView to,
                std::size_t size) {
  for (std::size_t c = 0; c < Size<kColumns>::of(from.count); ++c) {
    store(to.data + c * to.stride + size,
          compress(load(from.data + c * from.stride + position), lanes));
  }
}

// Calls body(axes, values) with the Size of each, known at compile time in the common cases.
template <class Body>
std::size_t with_sizes(const Table& table, const Body& body) {
  const auto with_axes = [&](auto axes) {
    return table.values.count == 1 ? body(axes, Size<1>()) : body(axes, Size<0>());
  };
  if (table.points.count == 1) return with_axes(Size<1>());
  if (table.points.count == 2) return with_axes(Size<2>());
  return table.points.count == 3 ? with_axes(Size<3>()) : with_axes(Size<0>());
}

// Calls keep(position, lanes, squared distances, rows so far) for each vector of the selection,
// with the lanes in the region. If kAxes is 1 the distances are not squared. Returns the count.
template <std::size_t kAxes, bool kBall, class Keep>
std::size_t filter(const Selection& from, const Region& region, Keep keep) {
  const Ruler<kAxes, kBall> ruler(from.table.points, region);
  const Pack limit = broadcast(region.squared_radius);
  std::size_t size = 0;
  for (std::size_t r = 0; r < from.run_count; ++r) {
    for_packs(from.runs[r].begin, from.runs[r].end, [&](std::size_t position, Lanes lanes) {
      const Pack squares = ruler.squared_distances(position);
      lanes &= at_most(squares, limit);
      keep(position, lanes, kAxes == 1 ? abs(ruler.gap(position, 0)) : squares, size);
      size += count(lanes);
    });
  }
  return size;
}

}  // namespace

ColumnExtent extent_of(const double* values, std::size_t size) {
  if (size < kLanes) {
    ColumnExtent extent{values[0], values[0]};
    for (std::size_t i = 1; i < size; ++i) {
      extent.low = values[i] < extent.low ? values[i] : extent.low;
      extent.high = values[i] > extent.high ? values[i] : extent.high;
    }
    return extent;
  }
  Pack low = load(values + size - kLanes);
  Pack high = low;
  for (std::size_t i = 0; i + kLanes < size; i += kLanes) {
    low = min(low, load(values + i));
    high = max(high, load(values + i));
  }
  return {least(low), greatest(high)};
}

std::size_t count_below(const double* values, std::size_t size, double pivot) {
  std::size_t below = size;
  std::size_t i = 0;
  // Exactly `size` values are read, since another thread may be writing the next ones.
  for (; i + kLanes <= size; i += kLanes) {
    below -= count(at_most(broadcast(pivot), load(values + i)));
  }
  for (; i < size; ++i) below -= pivot <= values[i] ? 1 : 0;
  return below;
}

std::size_t find_in_ball(const ColumnsView& points, Run run, const Region& ball, double* positions,
                         double* squared_distances) {
  Pack here = lane_numbers() + static_cast<double>(run.begin);
  const auto keep = [=](std::size_t, Lanes lanes, Pack squares, std::size_t size) mutable {
    store(squared_distances + size, compress(squares, lanes));
    store(positions + size, compress(here, lanes));
    here += static_cast<double>(kLanes);
  };
  return filter<0, true>({{points, {}}, &run, 1}, ball, keep);
}

// The views are captured by value, so that the compiler knows that no store changes them.
std::size_t copy_in_ball(const Selection& from, const Region& ball, const ColumnsView& out) {
  return with_sizes(from.table, [&](auto axes, auto values) {
    const ColumnsView source = from.table.values;
    double* distances = out.data + (out.count - 1) * out.stride;
    const auto keep = [=](std::size_t position, Lanes lanes, Pack measure, std::size_t size) {
      store(distances + size, compress(measure, lanes));
      copy_lanes<decltype(values)::kValue>(source, position, lanes, out, size);
    };
    return filter<decltype(axes)::kValue, true>(from, ball, keep);
  });
}

std::size_t copy_in_region(const Selection& from, const Region& region, const Table& out) {
  return with_sizes(from.table, [&](auto axes, auto values) {
    const Table source = from.table;
    const auto keep = [=](std::size_t position, Lanes lanes, Pack, std::size_t size) {
      copy_lanes<decltype(axes)::kValue>(source.points, position, lanes, out.points, size);
      copy_lanes<decltype(values)::kValue>(source.values, position, lanes, out.values, size);
    };
    return filter<decltype(axes)::kValue, false>(from, region, keep);
  });
}

}  // namespace steadfit::detail::STEADFIT_ISA
