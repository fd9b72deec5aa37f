#include "neighbors/scan_kernel.hpp"

#include "runtime/simd.hpp"

namespace steadfit::detail::STEADFIT_ISA {
namespace {

// A size that is known at compile time, unless it is 0.
template <std::size_t kKnown>
struct Size {
  static std::size_t of(std::size_t actual) { return kKnown > 0 ? kKnown : actual; }
};

// Measures from a ball's centre. With few axes, the centre and scales stay in registers.
template <std::size_t kAxes>
class Ruler {
 public:
  Ruler(const ColumnsView& points, const Region& ball) : points_(points), ball_(ball) {
    for (std::size_t axis = 0; axis != kAxes; ++axis) {
      centre_[axis] = broadcast(ball.low[axis]);
      scale_[axis] = broadcast(ball.scale[axis]);
    }
  }

  Pack squared_distances(std::size_t position) const {
    Pack total = squared_gap(position, 0);
    for (std::size_t axis = 1; axis < Size<kAxes>::of(points_.count); ++axis) {
      total += squared_gap(position, axis);
    }
    return total;
  }

 private:
  Pack squared_gap(std::size_t position, std::size_t axis) const {
    const Pack x = load(points_.data + axis * points_.stride + position);
    // Subtracting first keeps the digits of points that lie far from the origin.
    const Pack gap =
        kAxes > 0 ? (x - centre_[axis]) * scale_[axis] : (x - ball_.low[axis]) * ball_.scale[axis];
    return gap * gap;
  }

  Pack centre_[kAxes + 1];
  Pack scale_[kAxes + 1];
  ColumnsView points_;
  Region ball_;
};

// Calls step(position, lanes) for each vector of the run.
template <class Step>
void for_packs(Run run, const Step& step) {
  std::size_t position = run.begin;
  for (; position + kLanes <= run.end; position += kLanes) step(position, kAllLanes);
  if (position < run.end) step(position, first_lanes(run.end - position));
}

template <std::size_t kColumns = 0>
void copy_lanes(ColumnsView from, std::size_t position, Lanes lanes, ColumnsView to,
                std::size_t size) {
  for (std::size_t c = 0; c < Size<kColumns>::of(from.count); ++c) {
    store(to.data + c * to.stride + size,
          compress(load(from.data + c * from.stride + position), lanes));
  }
}

// The views come by value, so that the compiler knows that no store changes them.
template <std::size_t kAxes, std::size_t kValues>
std::size_t copy_in_ball_of(Selection from, const Region& ball, ColumnsView out) {
  const Ruler<kAxes> ruler(from.table.points, ball);
  const Pack limit = broadcast(ball.squared_radius);
  double* distances = out.data + (out.count - 1) * out.stride;
  std::size_t size = 0;
  for (std::size_t r = 0; r < from.run_count; ++r) {
    for_packs(from.runs[r], [&](std::size_t position, Lanes lanes) {
      const Pack squares = ruler.squared_distances(position);
      lanes &= at_most(squares, limit);
      store(distances + size, compress(squares, lanes));
      copy_lanes<kValues>(from.table.values, position, lanes, out, size);
      size += count(lanes);
    });
  }
  return size;
}

template <std::size_t kAxes>
std::size_t copy_in_ball_of(const Selection& from, const Region& ball, const ColumnsView& out) {
  return from.table.values.count == 1 ? copy_in_ball_of<kAxes, 1>(from, ball, out)
                                      : copy_in_ball_of<kAxes, 0>(from, ball, out);
}

}  // namespace

Extent extent_of(const double* values, std::size_t size) {
  if (size < kLanes) {
    Extent extent{values[0], values[0]};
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
  constexpr double kOffsets[kMaxLanes] = {0, 1, 2, 3, 4, 5, 6, 7};
  const Ruler<0> ruler(points, ball);
  const Pack limit = broadcast(ball.squared_radius);
  Pack here = load(kOffsets) + static_cast<double>(run.begin);
  std::size_t size = 0;
  for_packs(run, [&](std::size_t position, Lanes lanes) {
    const Pack squares = ruler.squared_distances(position);
    lanes &= at_most(squares, limit);
    store(squared_distances + size, compress(squares, lanes));
    store(positions + size, compress(here, lanes));
    size += count(lanes);
    here += static_cast<double>(kLanes);
  });
  return size;
}

std::size_t copy_in_ball(const Selection& from, const Region& ball, const ColumnsView& out) {
  switch (from.table.points.count) {
    case 1:
      return copy_in_ball_of<1>(from, ball, out);
    case 2:
      return copy_in_ball_of<2>(from, ball, out);
    case 3:
      return copy_in_ball_of<3>(from, ball, out);
    default:
      return copy_in_ball_of<0>(from, ball, out);
  }
}

std::size_t copy_in_region(const Selection& from, const Region& region, const Table& out) {
  const Table source = from.table;
  const Table target = out;
  const Region box = region;
  std::size_t size = 0;
  for (std::size_t r = 0; r < from.run_count; ++r) {
    for_packs(from.runs[r], [&](std::size_t position, Lanes lanes) {
      Pack squares{};
      for (std::size_t axis = 0; axis < source.points.count; ++axis) {
        const Pack x = load(source.points.data + axis * source.points.stride + position);
        const Pack gap = max(max(x - box.high[axis], box.low[axis] - x), Pack{}) * box.scale[axis];
        squares += gap * gap;
      }
      lanes &= at_most(squares, broadcast(box.squared_radius));
      copy_lanes(source.points, position, lanes, target.points, size);
      copy_lanes(source.values, position, lanes, target.values, size);
      size += count(lanes);
    });
  }
  return size;
}

}  // namespace steadfit::detail::STEADFIT_ISA
