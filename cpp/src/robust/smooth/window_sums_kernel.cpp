#include "robust/smooth/window_sums.hpp"
#include "robust/statistics/packs.hpp"

namespace steadfit::detail::STEADFIT_ISA {

std::size_t cells_within(const CellList& cells, const double* point, double squared_radius,
                         const NearCells& near) {
  std::size_t found = 0;
  Pack index = lane_numbers();
  for (std::size_t i = 0; i < cells.count; i += kLanes, index += static_cast<double>(kLanes)) {
    const std::size_t left = cells.count - i;
    Pack squared = broadcast(0);
    for (std::size_t k = 0; k < cells.axes; ++k) {
      const Pack offset = load_some(cells.centres + k * cells.count + i, left, 0) - point[k];
      squared += offset * offset;
    }
    const Lanes inside = at_most(squared, broadcast(squared_radius)) & first_lanes(left);
    if (inside == 0) continue;
    store(near.index + found, compress(index, inside));
    store(near.squared_distance + found, compress(squared, inside));
    store(near.weight + found, compress(load_some(cells.weights + i, left, 0), inside));
    found += count(inside);
  }
  return found;
}

// Given which cells are inside, the mass is linear in 1 / radius^2. Solving, and dropping the cells
// that fall outside, converges from above in a few steps.
double squared_radius_holding(const double* squared_distances, const double* weights,
                              std::size_t size, double mass) {
  for (double squared_radius = HUGE_VAL;;) {
    Pack weight = broadcast(0), moment = broadcast(0);
    for (std::size_t i = 0; i < size; i += kLanes) {
      const Pack squared = load_some(squared_distances + i, size - i, 0);
      const Pack inside =
          squared < squared_radius ? load_some(weights + i, size - i, 0) : broadcast(0);
      weight += inside;
      moment += inside * squared;
    }
    const double excess = sum(weight) - mass;
    if (excess <= 0) return squared_radius;
    const double next = sum(moment) / excess;
    if (next == 0 || next >= squared_radius) return next;
    squared_radius = next;
  }
}

void weighted_rows(const double* matrix, std::size_t width, const std::uint32_t* rows,
                   const double* weights, std::size_t size, double* out) {
  for (std::size_t m = 0; m < width; m += kLanes) {
    const auto term = [&](std::size_t i) {
      return load_some(matrix + rows[i] * width + m, width - m, 0) * weights[i];
    };
    Pack even = broadcast(0), odd = broadcast(0);  // two chains hide the latency of an addition
    std::size_t i = 0;
    for (; i + 1 < size; i += 2) {
      even += term(i);
      odd += term(i + 1);
    }
    if (i < size) even += term(i);
    store_some(out + m, width - m, even + odd);
  }
}

}  // namespace steadfit::detail::STEADFIT_ISA
