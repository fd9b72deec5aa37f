#include "robust/cells/packs.hpp"
#include "robust/smooth/line_sums.hpp"

namespace steadfit::detail::STEADFIT_ISA {
namespace {

// A term that rounding could account for is left out.
inline Pack inverse_of(Pack pivot, Pack size) {
  const Pack least = 1e-11 * size + 1e-280;
  return pivot > least ? 1 / max(pivot, least) : broadcast(0);
}

template <bool kSingle>
void fit_pack(const LineCells& cells, std::ptrdiff_t first, Pack radius, std::ptrdiff_t reach,
              LineFits& fits, std::size_t out) {
  const Pack zero = broadcast(0), inverse = 1 / radius;
  const Pack x = load(cells.x + first), y = load(cells.y + first);
  Pack m0 = zero, m1 = zero, m2 = zero, m3 = zero, m4 = zero, t0 = zero, t1 = zero, t2 = zero;
  for (std::ptrdiff_t offset = -reach; offset <= reach; ++offset) {
    const std::ptrdiff_t at = first + offset;
    const Pack d = load(cells.x + at) - x, e = load(cells.y + at) - y;
    const Pack u = cells.by_distance ? d * inverse : inverse * static_cast<double>(offset);
    const Pack kernel = max(1 - u * u, zero);
    const Pack w = kernel * load(cells.weight + at);
    const Pack wd = w * d;
    m0 += w;
    m1 += wd;
    t0 += w * e;
    if constexpr (kSingle) {
      const Pack wdd = wd * d;
      m2 += wdd;
      m3 += wdd * d;
      m4 += wdd * d * d;
      t1 += wd * e;
      t2 += wdd * e;
    } else {
      const Pack xx = kernel * load(cells.xx + at), xxx = kernel * load(cells.xxx + at);
      const Pack xy = kernel * load(cells.xy + at), second = wd * d + xx;
      m2 += second;
      m3 += xxx + d * (second + 2 * xx);
      m4 += kernel * load(cells.xxxx + at) + d * (4 * xxx + d * (second + 5 * xx));
      t1 += wd * e + xy;
      t2 += second * e + 2 * d * xy + kernel * load(cells.xxy + at);
    }
  }
  const Pack v0 = inverse_of(m0, zero), mean = m1 * v0, square = m2 * v0;
  const Pack v1 = inverse_of(m2 - mean * m1, m2);
  const Pack cross = m3 - mean * m2, skew = cross * v1;
  const Pack v2 = inverse_of(m4 - square * m2 - skew * cross, m4);
  const Pack tilt = t1 - mean * t0;
  store(fits.x + out, x);
  store(fits.mean + out, mean);
  store(fits.square + out, square);
  store(fits.skew + out, skew);
  store(fits.coefficients[0] + out, y + t0 * v0);
  store(fits.coefficients[1] + out, tilt * v1);
  store(fits.coefficients[2] + out, (t2 - square * t0 - skew * tilt) * v2);
  store(fits.variances[0] + out, v0);
  store(fits.variances[1] + out, v1);
  store(fits.variances[2] + out, v2);
}

// The entry of each lane's fit, for the sites from `site` on.
inline Pack per_site(const double* column, std::size_t site, std::size_t level, std::size_t left) {
  if (std::size_t{1} << level >= kLanes) return broadcast(column[site >> level]);
  if (level == 0) return load_some(column + site, left, 0);
#if STEADFIT_LANES == 8
  const __m512i lanes = _mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7) >> static_cast<long long>(level);
  const Pack some = load_some(column + (site >> level), (left + (1U << level) - 1) >> level, 0);
  return _mm512_maskz_permutexvar_pd(kAllLanes, lanes, some);
#elif STEADFIT_LANES == 4
  const double low = column[site / 2], high = left > 2 ? column[site / 2 + 1] : 0;
  return Pack{low, low, high, high};
#else
  return broadcast(0);  // The cases above cover every level.
#endif
}

}  // namespace

void fit_cells(const LineCells& cells, std::size_t first, std::size_t count, const double* radii,
               std::size_t reach, LineFits& fits) {
  for (std::size_t i = 0; i < count; i += kLanes) {
    const Pack radius = load_some(radii + i, count - i, radii[i]);
    const double widest = greatest(radius), most = static_cast<double>(reach);
    const auto own_reach =
        static_cast<std::ptrdiff_t>(cells.by_distance || widest > most ? most : widest);
    const auto at = static_cast<std::ptrdiff_t>(first + i);
    if (cells.xx == nullptr) {
      fit_pack<true>(cells, at, radius, own_reach, fits, i);
    } else {
      fit_pack<false>(cells, at, radius, own_reach, fits, i);
    }
  }
}

void site_losses(const SiteRun& sites, const LineFits& fits, std::size_t first_fit,
                 std::size_t level, const LossRule& rule, double* losses, std::size_t stride) {
  const Pack zero = broadcast(0);
  for (std::size_t i = 0; i < sites.count; i += kLanes) {
    const std::size_t left = sites.count - i;
    const auto of_fit = [&](const double* column) {
      return per_site(column + first_fit, i, level, left);
    };
    const Pack t = load_some(sites.x + i, left, sites.x[i]) - of_fit(fits.x);
    const Pack p = t - of_fit(fits.mean);
    const Pack weight = load_some(sites.weight + i, left, 1);
    const Pack square =
        sites.xx != nullptr ? t * t + load_some(sites.xx + i, left, 0) / weight : t * t;
    const Pack terms[3] = {broadcast(1), p, square - of_fit(fits.square) - of_fit(fits.skew) * p};
    const Pack precision = load_some(sites.precision + i, left, 0);
    const Pack within = load_some(sites.within + i, left, 0);
    const Pack observations = load_some(sites.observations + i, left, 1);
    const Pack pull = weight / observations;
    Pack residual = load_some(sites.y + i, left, sites.y[i]), leverage = zero;
    for (std::size_t degree = 0; degree < 3; ++degree) {
      residual -= terms[degree] * of_fit(fits.coefficients[degree]);
      leverage += pull * terms[degree] * terms[degree] * of_fit(fits.variances[degree]);
      const Pack kept = max(1 - leverage, broadcast(1e-4));
      const Pack growth = (1 + rule.surcharge * leverage) / (kept * kept);
      Pack loss = min(min(weight, observations) * precision * residual * residual * growth,
                      broadcast(1e30));
      if (at_most(loss, broadcast(rule.quadratic_to)) != kAllLanes) {
        const Pack root = quick_sqrt(loss * rule.quadratic_to);
        loss = loss > rule.quadratic_to ? 2 * root - rule.quadratic_to : loss;
      }
      loss += within * (growth - 1) + rule.hidden * leverage * observations;
      store(losses + degree * stride + i, kept > 1e-4 ? loss : broadcast(rule.interpolated));
    }
  }
}

}  // namespace steadfit::detail::STEADFIT_ISA
