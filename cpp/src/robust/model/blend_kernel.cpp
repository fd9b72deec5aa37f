#include "robust/cells/packs.hpp"
#include "robust/model/blend.hpp"

namespace steadfit::detail::STEADFIT_ISA {

void blend_tiles(const TileList& list, const double* points, std::size_t stride, std::size_t size,
                 double* scratch, double* out) {
  const Packs x{scratch}, offsets = x.from(list.axes);
  const Pack zero = broadcast(0);
  for (std::size_t i = 0; i < size; i += kLanes) {
    for (std::size_t k = 0; k < list.axes; ++k) {
      x.set(k, load_some(points + k * stride + i, size - i, points[k * stride + i]));
    }
    Pack total = zero, weighted = zero;
    for (std::size_t j = 0; j < list.count; ++j) {
      const std::size_t tile = list.tiles[j];
      const Reach* reaches = list.reaches + tile * list.axes;
      Pack weight = broadcast(list.priorities[tile]);
      for (std::size_t k = 0; k < list.axes; ++k) {
        const Pack offset = x[k] - reaches[k].centre;
        const Pack t =
            min(max(offset * reaches[k].above, offset * -reaches[k].below), broadcast(1));
        weight *= fade(t);
        offsets.set(k, offset);
      }
      if (list.axes > 2 && at_most(weight, zero) == kAllLanes) continue;

      // Horner's rule over the terms in the order of Basis.
      const double* coefficients = list.coefficients + tile * list.terms;
      const double* quadratic = coefficients + 1 + list.axes;
      Pack value = broadcast(coefficients[0]);
      for (std::size_t a = 0; list.degree > 0 && a < list.axes; ++a) {
        Pack slope = broadcast(coefficients[1 + a]);
        for (std::size_t b = list.crossed ? 0 : a; list.degree > 1 && b <= a; ++b) {
          slope += offsets[b] * *quadratic++;
        }
        value += slope * offsets[a];
      }
      total += weight;
      weighted += weight * value;
    }
    store_some(out + i, size - i, total > 0 ? weighted / total : zero);
  }
}

}  // namespace steadfit::detail::STEADFIT_ISA
