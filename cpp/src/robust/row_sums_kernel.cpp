#include "robust/packs.hpp"
#include "robust/row_sums.hpp"

namespace steadfit::detail::STEADFIT_ISA {
namespace {

template <bool kWindow>
ColumnSums sums(const double* values, const double* weights, std::size_t count, double centre,
                double scale) {
  const Pack zero = broadcast(0);
  Pack weight = zero, first = zero, second = zero;
  Pack low = broadcast(HUGE_VAL), high = broadcast(-HUGE_VAL);
  for (std::size_t i = 0; i < count; i += kLanes) {
    const Pack value = load_some(values + i, count - i, values[i]);
    Pack w = load_weights(weights, i, count);
    Pack t = (value - centre) * scale;
    if constexpr (kWindow) {
      const auto inside = abs(t) <= 1;
      w = inside ? w : zero;
      t = inside ? t : zero;
      low = inside ? min(low, value) : low;
      high = inside ? max(high, value) : high;
    } else {
      low = min(low, value);
      high = max(high, value);
    }
    weight += w;
    first += w * t;
    second += w * t * t;
  }
  return {sum(weight), sum(first), sum(second), least(low), greatest(high)};
}

// The rows of a short run whose verdict is at most `worst`, as ones and zeros. A plain loop over
// bytes vectorises better than any portable conversion within a Pack.
constexpr std::size_t kRun = 256;
void mark(const std::uint8_t* verdicts, std::size_t count, std::uint8_t worst, double* marks) {
  for (std::size_t i = 0; i < count; ++i) marks[i] = verdicts[i] <= worst ? 1 : 0;
}

}  // namespace

ResidualSums residual_sums(const ResidualRun& rows, std::uint8_t worst, double scale,
                           double ring_end) {
  const Pack zero = broadcast(0);
  Pack weight = zero, squares = zero, ring = zero;
  double marks[kRun];
  for (std::size_t i = 0; i < rows.count; i += kLanes) {
    const std::size_t left = rows.count - i;
    if (i % kRun == 0) mark(rows.verdicts + i, left < kRun ? left : kRun, worst, marks);
    const Pack w = load_weights(rows.weights, i, rows.count) * load_some(marks + i % kRun, left, 0);
    const Pack residual = load_some(rows.residuals + i, left, 0);
    const Pack t = abs(residual * scale);
    const Pack taper = max(1 - t * t, zero);
    const Pack tapered = w * taper * taper;
    weight += tapered;
    squares += tapered * residual * residual;
    ring += t > 1 ? (t <= ring_end ? w : zero) : zero;
  }
  return {sum(weight), sum(squares), sum(ring)};
}

void renew_verdicts(const ResidualRun& rows, double limit, double threshold) {
  double* __restrict residuals = rows.residuals;
  std::uint8_t* __restrict verdicts = rows.verdicts;
  const std::size_t count = rows.count;
  for (std::size_t i = 0; i < count; ++i) {
    const double distance = fabs(residuals[i]);
    const int verdict = verdicts[i] == 2 ? 2 : (distance <= limit ? 0 : 1);
    const double pull = distance > threshold ? threshold / distance : 1;
    verdicts[i] = static_cast<std::uint8_t>(verdict);
    residuals[i] = verdict == 0 ? pull : 0;
  }
  for (std::size_t i = 0; rows.weights != nullptr && i < count; ++i)
    residuals[i] *= rows.weights[i];
}

ColumnSums column_sums(const double* values, const double* weights, std::size_t count,
                       double centre, double scale) {
  return sums<false>(values, weights, count, centre, scale);
}

ColumnSums window_sums(const double* values, const double* weights, std::size_t count,
                       double centre, double scale) {
  return sums<true>(values, weights, count, centre, scale);
}

std::size_t count_at_most(const double* values, std::size_t size, double limit) {
  std::size_t found = 0;
  for (std::size_t i = 0; i < size; i += kLanes) {
    found += count(at_most(load_some(values + i, size - i, HUGE_VAL), broadcast(limit)));
  }
  return found;
}

void split_values(const double* values, std::size_t size, double pivot, double* below,
                  double* above, std::size_t* counts) {
  const Pack pivots = broadcast(pivot);
  std::size_t less = 0, more = 0;
  for (std::size_t i = 0; i < size; i += kLanes) {
    const Pack value = load_some(values + i, size - i, pivot);
    const Lanes is_below = ~at_most(pivots, value) & kAllLanes;
    const Lanes is_above = ~at_most(value, pivots) & kAllLanes;
    store(below + less, compress(value, is_below));
    store(above + more, compress(value, is_above));
    less += count(is_below);
    more += count(is_above);
  }
  counts[0] = less;
  counts[1] = more;
}

}  // namespace steadfit::detail::STEADFIT_ISA
