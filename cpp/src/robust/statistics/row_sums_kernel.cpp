#include "robust/statistics/packs.hpp"
#include "robust/statistics/row_sums.hpp"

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

// For whole numbers below 2^31.
void store_whole(std::uint32_t* to, Pack numbers) {
#if STEADFIT_LANES > 1
  using Whole = std::int32_t __attribute__((vector_size(kLanes * sizeof(std::int32_t))));
  const Whole whole = __builtin_convertvector(numbers, Whole);
  std::memcpy(to, &whole, sizeof whole);
#else
  *to = static_cast<std::uint32_t>(numbers);
#endif
}

// Up to kLanes verdicts, the first in the lowest byte.
std::uint64_t load_verdicts(const std::uint8_t* verdicts, std::size_t remaining) {
  std::uint64_t bytes = 0;
  if (remaining >= kLanes) {  // a fixed count compiles to one load
    for (std::size_t i = 0; i < kLanes; ++i) bytes |= std::uint64_t{verdicts[i]} << (8 * i);
  } else {
    for (std::size_t i = 0; i < remaining; ++i) bytes |= std::uint64_t{verdicts[i]} << (8 * i);
  }
  return bytes;
}

// `values` in the lanes whose byte has its lowest bit clear, and 0 in the others.
Pack unless_marked(Pack values, std::uint64_t bytes) {
#if STEADFIT_LANES > 1
  using Bits = std::uint64_t __attribute__((vector_size(sizeof(Pack))));
  Bits lanes{};
  for (std::size_t i = 0; i < kLanes; ++i) lanes[i] = std::uint64_t{1} << (8 * i);
  return (lanes & bytes) == 0 ? values : broadcast(0);
#else
  return (bytes & 1U) == 0 ? values : 0;
#endif
}

}  // namespace

ResidualSums residual_sums(const ResidualRun& rows, bool dropped_too, double scale) {
  const Pack zero = broadcast(0);
  Pack weight = zero, squares = zero;
  for (std::size_t i = 0; i < rows.count; i += kLanes) {
    const std::size_t left = rows.count - i;
    const std::uint64_t verdicts = load_verdicts(rows.verdicts + i, left);
    const Pack w = unless_marked(load_weights(rows.weights, i, rows.count),
                                 dropped_too ? verdicts >> 1 : verdicts | verdicts >> 1);
    const Pack residual = load_some(rows.residuals + i, left, 0);
    const Pack t = abs(residual * scale);
    const Pack taper = max(1 - t * t, zero);
    const Pack tapered = w * taper * taper;
    weight += tapered;
    squares += tapered * residual * residual;
  }
  return {sum(weight), sum(squares)};
}

ColumnSums column_sums(const double* values, const double* weights, std::size_t count,
                       double centre, double scale) {
  return sums<false>(values, weights, count, centre, scale);
}

ColumnSums window_sums(const double* values, const double* weights, std::size_t count,
                       double centre, double scale) {
  return sums<true>(values, weights, count, centre, scale);
}

ColumnSums trusted_sums(const double* values, const double* weights, const double* scores,
                        std::size_t count, double cutoff) {
  Pack total = broadcast(0), low = broadcast(HUGE_VAL), high = -low;
  for (std::size_t i = 0; i < count; i += kLanes) {
    const Pack value = load_some(values + i, count - i, 0);
    const Pack weight = load_some(scores + i, count - i, 0) <= cutoff
                            ? load_weights(weights, i, count)
                            : broadcast(0);
    total += weight;
    low = weight > 0 ? min(low, value) : low;
    high = weight > 0 ? max(high, value) : high;
  }
  return {sum(total), 0, 0, least(low), greatest(high)};
}

std::size_t count_at_most(const double* values, std::size_t size, double limit) {
  std::size_t found = 0;
  for (std::size_t i = 0; i < size; i += kLanes) {
    found += count(at_most(load_some(values + i, size - i, HUGE_VAL), broadcast(limit)));
  }
  return found;
}

double rank_by_pairs(const double* values, std::size_t size, std::size_t rank) {
  const Pack none = broadcast(HUGE_VAL), one = broadcast(1), zero = broadcast(0);
  Pack best = none;
  for (std::size_t i = 0; i < size; i += kLanes) {
    const Pack some = load_some(values + i, size - i, HUGE_VAL);
    Pack below = zero;
    for (std::size_t k = 0; k < size; ++k) below += values[k] <= some ? one : zero;
    best = min(best, below > static_cast<double>(rank) ? some : none);
  }
  return least(best);
}

std::uint32_t list_side(const double* values, std::uint32_t begin, std::uint32_t end, double limit,
                        bool above, std::uint32_t* places) {
  std::uint32_t* next = places;
  Pack place = lane_numbers() + begin;
  for (std::size_t i = begin; i < end; i += kLanes, place += static_cast<double>(kLanes)) {
    const Lanes lower = at_most(load_some(values + i, end - i, 0), broadcast(limit));
    const Lanes wanted = (above ? ~lower : lower) & first_lanes(end - i);
    store_whole(next, compress(place, wanted));
    next += count(wanted);
  }
  return static_cast<std::uint32_t>(next - places);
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
