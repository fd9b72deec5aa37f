#include "robust/smooth/line_sums.hpp"
#include "robust/statistics/packs.hpp"

namespace steadfit::detail::STEADFIT_ISA {
namespace {

// A fit that leaves a site less than this share of its variance passes through it.
constexpr double kLeastKept = 1e-4;

// A term that rounding could account for is left out.
inline Pack inverse_of(Pack pivot, Pack size) {
  const Pack least = 1e-11 * size + 1e-280;
  return pivot > least ? 1 / max(pivot, least) : broadcast(0);
}

// The weighted sums of the powers of x, and of y times them, about a window's own cell.
struct Moments {
  Pack m0, m1, m2, m3, m4, t0, t1, t2;
};

template <bool kSingle, class Kernel>
Moments sum_window(const LineCells& cells, std::ptrdiff_t first, std::ptrdiff_t reach,
                   const Kernel& kernel_at) {
  const Pack zero = broadcast(0);
  const Pack x = load(cells.x + first), y = load(cells.y + first);
  const auto own = [&](const double* column) { return kSingle ? zero : load(column + first); };
  Pack m0 = load(cells.weight + first), m1 = zero, m2 = own(cells.xx), m3 = own(cells.xxx),
       m4 = own(cells.xxxx), t0 = zero, t1 = own(cells.xy), t2 = own(cells.xxy);
  const auto add = [&](std::ptrdiff_t at, std::ptrdiff_t steps) {
    const Pack d = load(cells.x + at) - x, e = load(cells.y + at) - y;
    const Pack kernel = kernel_at(steps, d);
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
  };
  for (std::ptrdiff_t steps = 1; steps <= reach; ++steps) add(first - steps, steps);
  for (std::ptrdiff_t steps = 1; steps <= reach; ++steps) add(first + steps, steps);
  return {m0, m1, m2, m3, m4, t0, t1, t2};
}

// Each division waits for the one before, so every window takes one step before any takes the next.
void solve(const Moments* moments, const double* x, const double* y, std::size_t count,
           LineFits& fits) {
  const auto for_windows = [&](const auto& step) {
    for (std::size_t i = 0; i < count; i += kLanes) step(moments[i / kLanes], i);
  };
  for_windows([&](const Moments& sums, std::size_t i) {
    const Pack v0 = inverse_of(sums.m0, broadcast(0));
    store(fits.x + i, load(x + i));
    store(fits.mean + i, sums.m1 * v0);
    store(fits.square + i, sums.m2 * v0);
    store(fits.coefficients[0] + i, load(y + i) + sums.t0 * v0);
    store(fits.variances[0] + i, v0);
  });
  for_windows([&](const Moments& sums, std::size_t i) {
    store(fits.variances[1] + i, inverse_of(sums.m2 - load(fits.mean + i) * sums.m1, sums.m2));
  });
  for_windows([&](const Moments& sums, std::size_t i) {
    const Pack mean = load(fits.mean + i), square = load(fits.square + i),
               v1 = load(fits.variances[1] + i);
    const Pack cross = sums.m3 - mean * sums.m2, skew = cross * v1;
    const Pack v2 = inverse_of(sums.m4 - square * sums.m2 - skew * cross, sums.m4);
    const Pack tilt = sums.t1 - mean * sums.t0;
    store(fits.skew + i, skew);
    store(fits.coefficients[1] + i, tilt * v1);
    store(fits.coefficients[2] + i, (sums.t2 - square * sums.t0 - skew * tilt) * v2);
    store(fits.variances[2] + i, v2);
  });
}

inline Pack epanechnikov(Pack u) { return max(1 - u * u, broadcast(0)); }

// Most windows have one narrow radius, and so share their kernel's values.
constexpr std::ptrdiff_t kMostSharedReach = 16;

template <bool kSingle>
void sum_windows(const LineCells& cells, std::size_t first, std::size_t count, const double* radii,
                 std::size_t reach, Moments* moments) {
  const auto reach_of = [&](double radius) {
    const auto most = static_cast<double>(reach);
    return static_cast<std::ptrdiff_t>(cells.by_distance || radius > most ? most : radius);
  };
  const double usual = radii[count / 2];
  const std::ptrdiff_t usual_reach = reach_of(usual);
  const bool shares = !cells.by_distance && usual_reach <= kMostSharedReach;
  Pack shared[kMostSharedReach + 1];
  for (std::ptrdiff_t steps = 0; shares && steps <= usual_reach; ++steps)
    shared[steps] = epanechnikov(broadcast(1 / usual) * static_cast<double>(steps));
  for (std::size_t i = 0; i < count; i += kLanes) {
    const Pack radius = load_some(radii + i, count - i, radii[i]);
    const auto at = static_cast<std::ptrdiff_t>(first + i);
    if (shares && at_most(abs(radius - usual), broadcast(0)) == kAllLanes) {
      moments[i / kLanes] = sum_window<kSingle>(
          cells, at, usual_reach, [&](std::ptrdiff_t steps, Pack) { return shared[steps]; });
      continue;
    }
    const Pack inverse = 1 / radius;
    moments[i / kLanes] = sum_window<kSingle>(
        cells, at, reach_of(greatest(radius)), [&](std::ptrdiff_t steps, Pack distance) {
          return epanechnikov(cells.by_distance ? distance * inverse
                                                : inverse * static_cast<double>(steps));
        });
  }
}

// Replaces the values with the sums of each `group` of them.
inline void sum_groups(double* values, std::size_t count, std::size_t group) {
  for (; group > 1; group /= 2) {
    store(values + count, broadcast(0));
    store(values + count + kLanes, broadcast(0));
    count = (count + 1) / 2;
    for (std::size_t i = 0; i < count; i += kLanes) {
      const Halves pairs = load_halves(values + 2 * i);
      store(values + i, pairs.even + pairs.odd);
    }
  }
}

// The entry of each lane's fit, for the sites from `site` on.
template <bool kFiner>
Pack per_site(const double* column, std::size_t site) {
  if (!kFiner) return load(column + site);
#if STEADFIT_LANES == 8
  return _mm512_maskz_permutexvar_pd(kAllLanes, _mm512_setr_epi64(0, 0, 1, 1, 2, 2, 3, 3),
                                     load_some(column + site / 2, 4, 0));
#elif STEADFIT_LANES == 4
  return Pack{column[site / 2], column[site / 2], column[site / 2 + 1], column[site / 2 + 1]};
#else
  return broadcast(column[site / 2]);
#endif
}

constexpr std::size_t kLossStride = 2 * (LineFits::kMost + kMaxLanes);

// In three passes, so that the roots need not wait for the divisions.
template <bool kFiner>
void store_losses(const SiteRun sites, const LineFits& fits, const LossRule rule, double* losses) {
  double extras[3 * kLossStride];
  for (std::size_t i = 0; i < sites.count; i += kLanes) {
    const auto of_fit = [&](const double* column) { return per_site<kFiner>(column, i); };
    const Pack t = load(sites.x + i) - of_fit(fits.x), p = t - of_fit(fits.mean);
    const Pack weight = load(sites.weight + i), observations = load(sites.observations + i);
    const Pack square = sites.xx != nullptr ? t * t + load(sites.xx + i) / weight : t * t;
    const Pack terms[3] = {broadcast(1), p, square - of_fit(fits.square) - of_fit(fits.skew) * p};
    const Pack pull = weight / observations,
               scale = min(weight, observations) * load(sites.precision + i);
    Pack residual = load(sites.y + i), leverage = broadcast(0);
    for (std::size_t degree = 0; degree < 3; ++degree) {
      leverage += pull * terms[degree] * terms[degree] * of_fit(fits.variances[degree]);
      residual -= terms[degree] * of_fit(fits.coefficients[degree]);
      store(extras + degree * kLossStride + i, leverage);
      store(losses + degree * kLossStride + i, scale * residual * residual);
    }
  }
  for (std::size_t i = 0; i < sites.count; i += kLanes) {
    Pack leverages[3], kept[3];
    for (std::size_t degree = 0; degree < 3; ++degree) {
      leverages[degree] = load(extras + degree * kLossStride + i);
      kept[degree] = max(1 - leverages[degree], broadcast(kLeastKept));
    }
    // One division serves the three degrees.
    const Pack over_all = 1 / (kept[0] * kept[1] * kept[2]);
    for (std::size_t degree = 0; degree < 3; ++degree) {
      const std::size_t at = degree * kLossStride + i;
      const Pack inverse = over_all * (kept[(degree + 1) % 3] * kept[(degree + 2) % 3]);
      const Pack growth = (1 + rule.surcharge * leverages[degree]) * inverse * inverse;
      const Pack extra = load(sites.within + i) * (growth - 1) +
                         rule.hidden * leverages[degree] * load(sites.observations + i);
      const auto judged = kept[degree] > kLeastKept;
      store(losses + at, judged ? min(load(losses + at) * growth, broadcast(1e30)) : broadcast(0));
      store(extras + at, judged ? extra : broadcast(rule.interpolated));
    }
  }
  for (std::size_t degree = 0; degree < 3; ++degree) {
    for (std::size_t at = degree * kLossStride, end = at + sites.count; at < end; at += kLanes) {
      const Pack loss = load(losses + at), root = quick_sqrt(loss * rule.quadratic_to);
      store(losses + at,
            (loss > rule.quadratic_to ? 2 * root - rule.quadratic_to : loss) + load(extras + at));
    }
  }
}

}  // namespace

void fit_cells(const LineCells& cells, std::size_t first, std::size_t count, const double* radii,
               std::size_t reach, LineFits& fits) {
  Moments moments[LineFits::kMost / kLanes];
  (cells.xx == nullptr ? sum_windows<true> : sum_windows<false>)(cells, first, count, radii, reach,
                                                                 moments);
  solve(moments, cells.x + first, cells.y + first, count, fits);
}

void site_losses(const SiteRun& sites, const LineFits& fits, bool finer, const LossRule& rule,
                 std::size_t group, float* losses) {
  double each[3 * kLossStride];
  (finer ? store_losses<true> : store_losses<false>)(sites, fits, rule, each);
  const std::size_t groups = (sites.count + group - 1) / group;
  for (std::size_t degree = 0; degree < 3; ++degree) {
    double* sums = each + degree * kLossStride;
    sum_groups(sums, sites.count, group);
    for (std::size_t i = 0; i < groups; i += kLanes)
      store(sums + i, max(min(load(sums + i) * rule.nats, broadcast(1e20)), broadcast(0)));
  }
  for (std::size_t i = 0; i < groups; ++i) {
    for (std::size_t degree = 0; degree < 3; ++degree)
      losses[3 * i + degree] = static_cast<float>(each[degree * kLossStride + i]);
  }
}

void sum_cell(const SiteRun& sites, double* sums) {
  using C = CellColumns;
  const std::size_t size = sites.count;
  const Pack zero = broadcast(0);
  Pack weight = zero, x = zero, y = zero, squares = zero, precision = zero, within = zero;
  for (std::size_t i = 0; i < size; i += kLanes) {
    const auto get = [&](const double* column, double fill) {
      return load_some(column + i, size - i, fill);
    };
    const Pack w = get(sites.weight, 0), own_precision = get(sites.precision, 0);
    weight += w;
    x += w * (get(sites.x, sites.x[0]) - sites.x[0]);
    y += w * (get(sites.y, sites.y[0]) - sites.y[0]);
    precision += w * own_precision;
    squares += sites.observations == nullptr ? w * w : w * w / get(sites.observations, 1);
    if (sites.within != nullptr) within += get(sites.within, 0) * own_precision;
  }
  const double total = sums[C::kWeight] = sum(weight);
  const double mean_x = sums[C::kX] = sites.x[0] + sum(x) / total;
  const double mean_y = sums[C::kY] = sites.y[0] + sum(y) / total;
  sums[C::kPrecision] = sum(precision) / total;
  sums[C::kObservations] = total * total / sum(squares);
  sums[C::kWithin] = sum(within) + C::kSquaresPerSite * static_cast<double>(size - 1);
  Pack xx = zero, xxx = zero, xxxx = zero, xy = zero, xxy = zero;
  for (std::size_t i = 0; i < size; i += kLanes) {
    const Pack d = load_some(sites.x + i, size - i, mean_x) - mean_x,
               e = load_some(sites.y + i, size - i, mean_y) - mean_y;
    const Pack wd = load_some(sites.weight + i, size - i, 0) * d, wdd = wd * d;
    xx += wdd, xxx += wdd * d, xxxx += wdd * d * d, xy += wd * e, xxy += wdd * e;
  }
  sums[C::kXX] = sum(xx), sums[C::kXXX] = sum(xxx), sums[C::kXXXX] = sum(xxxx);
  sums[C::kXY] = sum(xy), sums[C::kXXY] = sum(xxy);
}

void merge_cells(const double* from, std::size_t from_stride, bool single, double* to,
                 std::size_t to_stride, std::size_t begin, std::size_t end) {
  using C = CellColumns;
  const Pack zero = broadcast(0);
  for (std::size_t cell = begin; cell < end; cell += kLanes) {
    const auto get = [&](C::Column which) {
      return single && which >= C::kXX ? Halves{zero, zero}
                                       : load_halves(from + which * from_stride + 2 * cell);
    };
    const auto put = [&](C::Column which, Pack sum) {
      store_some(to + which * to_stride + cell, end - cell, sum);
    };
    const Halves w = get(C::kWeight), x = get(C::kX), y = get(C::kY);
    const Pack weight = w.even + w.odd, share = w.odd / weight;
    const auto mean = [&](Halves of) { return of.even + share * (of.odd - of.even); };
    put(C::kWeight, weight);
    put(C::kX, mean(x));
    put(C::kY, mean(y));
    put(C::kPrecision, mean(get(C::kPrecision)));
    const Halves n = get(C::kObservations), within = get(C::kWithin);
    put(C::kObservations,
        share > 0 ? n.even * n.odd / ((1 - share) * (1 - share) * n.odd + share * share * n.even)
                  : n.even);
    put(C::kWithin, within.even + within.odd + (share > 0 ? broadcast(C::kSquaresPerSite) : zero));

    const Halves xx = get(C::kXX), xxx = get(C::kXXX), xxxx = get(C::kXXXX), xy = get(C::kXY),
                 xxy = get(C::kXXY);
    Pack m2 = zero, m3 = zero, m4 = zero, t1 = zero, t2 = zero;
    const auto add = [&](Pack Halves::* half) {
      const Pack d = x.*half - mean(x), e = y.*half - mean(y);
      const Pack wd = w.*half * d, second = wd * d + xx.*half;
      m2 += second;
      m3 += xxx.*half + d * (second + 2 * xx.*half);
      m4 += xxxx.*half + d * (4 * xxx.*half + d * (second + 5 * xx.*half));
      t1 += wd * e + xy.*half;
      t2 += second * e + 2 * d * xy.*half + xxy.*half;
    };
    add(&Halves::even);
    add(&Halves::odd);
    put(C::kXX, m2);
    put(C::kXXX, m3);
    put(C::kXXXX, m4);
    put(C::kXY, t1);
    put(C::kXXY, t2);
  }
}

}  // namespace steadfit::detail::STEADFIT_ISA
