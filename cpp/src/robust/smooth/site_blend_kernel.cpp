#include "robust/smooth/site_blend.hpp"
#include "robust/statistics/packs.hpp"

namespace steadfit::detail::STEADFIT_ISA {

void add_to_blend(const SiteFits& width, std::size_t count, SiteBlend& blend) {
  const LineFits& fits = width.fits;
  const Pack zero = broadcast(0);
  for (std::size_t i = 0; i < count; i += kLanes) {
    const double* weights = width.weights + 3 * (i / kMaxLanes);
    const double all = weights[0] + weights[1] + weights[2];
    if (all == 0) continue;
    const auto get = [&](const double* column) { return load(column + width.first + i); };
    const auto add = [&](double* sums, Pack term) { store(sums + i, load(sums + i) + term); };
    const Pack p = -get(fits.mean), skew = get(fits.skew), tilt = get(fits.coefficients[1]),
               bend = get(fits.coefficients[2]);
    const Pack terms[3] = {broadcast(1), p, -get(fits.square) - skew * p};
    const Pack slopes[3] = {load(width.chords + i), tilt, tilt - bend * skew};
    Pack value = zero, own_variance = zero;
    Pack deviation = zero, square = zero, slope = zero, variance = zero;
    for (std::size_t degree = 0; degree < 3; ++degree) {
      value += get(fits.coefficients[degree]) * terms[degree];
      own_variance += get(fits.variances[degree]) * terms[degree] * terms[degree];
      if (weights[degree] == 0) continue;
      const Pack off = value - load(width.labels + i);
      deviation += weights[degree] * off;
      square += weights[degree] * off * off;
      slope += weights[degree] * slopes[degree];
      variance += weights[degree] * own_variance;
    }
    add(blend.weight, broadcast(all));
    add(blend.deviation, deviation);
    add(blend.square, square);
    add(blend.slope, slope);
    add(blend.variance, variance);
    add(blend.sites, broadcast(all * width.radius));
    add(blend.degree, broadcast(weights[1] + 2 * weights[2]));
  }
}

}  // namespace steadfit::detail::STEADFIT_ISA
