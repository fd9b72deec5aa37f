#include "robust/model/blend.hpp"
#include "robust/statistics/packs.hpp"

namespace steadfit::detail::STEADFIT_ISA {

namespace {

// A positive `kAxes` is the number of features, which lets the loops unroll into registers.
template <std::size_t kAxes>
void blend(const TileList& list, const double* points, std::size_t stride, std::size_t size,
           double* scratch, double* out) {
  const std::size_t axes = kAxes > 0 ? kAxes : list.axes;
  const bool crossed = kAxes > 0 || list.crossed;
  double few[2 * kAxes * kLanes + 1];
  const Packs x{kAxes > 0 ? few : scratch}, offsets = x.from(axes);
  const Pack zero = broadcast(0);
  for (std::size_t i = 0; i < size; i += kLanes) {
    for (std::size_t k = 0; k < axes; ++k) {
      x.set(k, load_some(points + k * stride + i, size - i, points[k * stride + i]));
    }
    Pack total = zero, weighted = zero;
    for (std::size_t j = 0; j < list.count; ++j) {
      const std::size_t tile = list.tiles[j];
      const Reach* reaches = list.reaches + tile * axes;
      Pack weight = broadcast(list.priorities[tile]);
      for (std::size_t k = 0; k < axes; ++k) {
        const Pack offset = x[k] - reaches[k].centre;
        const Pack t =
            min(max(offset * reaches[k].above, offset * -reaches[k].below), broadcast(1));
        weight *= fade(t);
        offsets.set(k, offset);
      }
      if (axes > 2 && at_most(weight, zero) == kAllLanes) continue;

      // Horner's rule over the terms in the order of Basis.
      const double* coefficients = list.coefficients + tile * list.terms;
      const double* quadratic = coefficients + 1 + axes;
      Pack value = broadcast(coefficients[0]);
      for (std::size_t a = 0; list.degree > 0 && a < axes; ++a) {
        Pack slope = broadcast(coefficients[1 + a]);
        for (std::size_t b = crossed ? 0 : a; list.degree > 1 && b <= a; ++b) {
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

}  // namespace

void blend_tiles(const TileList& list, const double* points, std::size_t stride, std::size_t size,
                 double* scratch, double* out) {
  (list.axes == 2 ? blend<2> : blend<0>)(list, points, stride, size, scratch, out);
}

}  // namespace steadfit::detail::STEADFIT_ISA
