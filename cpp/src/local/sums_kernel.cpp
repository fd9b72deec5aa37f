#include "local/sums_kernel.hpp"

#include "runtime/simd.hpp"

namespace steadfit::detail::STEADFIT_ISA {
namespace {

double middle_of(double a, double b, double c) {
  const double low = a < b ? a : b;
  const double high = a < b ? b : a;
  const double raised = c < low ? low : c;
  return raised < high ? raised : high;
}

// Also pads the sample weights.
double total_sample_weight(const Neighborhood& rows) {
  if (rows.sample_weights == nullptr) return static_cast<double>(rows.size);
  store(rows.sample_weights + rows.size, Pack{});
  Pack total{};
  for (std::size_t i = 0; i < rows.size; i += kLanes) total += load(rows.sample_weights + i);
  return sum(total);
}

// `shape` gives a weight of at most 2 from a distance and its square.
template <bool kSquared, class Shape>
void apply_shape(Neighborhood& rows, const Shape& shape) {
  double* labels = rows.labels;
  double* weights = rows.weights;
  const double* sample_weights = rows.sample_weights;
  const Pack factor = broadcast(0.25 / total_sample_weight(rows));
  Pack lowest = broadcast(labels[0]);
  Pack highest = lowest;
  Pack total{};
  Pack moment{};
  for_packs(0, rows.size, [&](std::size_t i, Lanes lanes) {
    const Pack given = load(weights + i);
    Pack weight = kSquared ? shape(quick_sqrt(given), given) : shape(given, given * given);
    weight *= sample_weights != nullptr ? load(sample_weights + i) * factor : factor;
    Pack label = load(labels + i);
    if (lanes != kAllLanes) {
      const auto real = lane_numbers() < static_cast<double>(count(lanes));
      weight = real ? weight : Pack{};
      label = real ? label : broadcast(labels[0]);
      store(labels + i, label);
    }
    store(weights + i, weight);
    total += weight;
    moment += weight * label;
    lowest = min(lowest, label);
    highest = max(highest, label);
  });
  rows.total = sum(total);
  rows.lowest = least(lowest);
  rows.highest = greatest(highest);
  rows.mean = middle_of(rows.lowest, rows.highest, sum(moment) / rows.total);
}

template <bool kSquared>
void apply_kernel(Neighborhood& rows, Kernel kernel) {
  switch (kernel) {
    case Kernel::trapezoid:
      return apply_shape<kSquared>(rows, [](Pack distance, Pack) { return 2.0 - distance; });
    case Kernel::epanechnikov:
      return apply_shape<kSquared>(rows, [](Pack, Pack square) { return 1.0 - square; });
    case Kernel::tricube:
      return apply_shape<kSquared>(rows, [](Pack distance, Pack square) {
        const Pack base = 1.0 - distance * square;
        return base * base * base;
      });
    default:
      return apply_shape<kSquared>(rows, [](Pack, Pack) { return broadcast(1); });
  }
}

Quantile weigh_around(double pivot, const double* labels, const double* weights, std::size_t size) {
  Pack below{};
  Pack at{};
  for (std::size_t i = 0; i < size; i += kLanes) {
    const Pack label = load(labels + i);
    const Pack weight = load(weights + i);
    below = label < pivot ? below + weight : below;
    at = label == pivot ? at + weight : at;
  }
  return {pivot, sum(below), sum(at)};
}

Quantile count_around(double pivot, const double* labels, std::size_t size) {
  std::size_t up_to = 0;
  std::size_t from = 0;
  for_packs(0, size, [&](std::size_t i, Lanes lanes) {
    up_to += count(lanes & at_most(load(labels + i), broadcast(pivot)));
    from += count(lanes & at_most(broadcast(pivot), load(labels + i)));
  });
  return {pivot, static_cast<double>(size - from), static_cast<double>(up_to + from - size)};
}

// Quickselect: each round weighs the two sides of a pivot, and keeps the one with the answer.
template <bool kWeighted>
Quantile select(const Neighborhood& rows, const double* weights, double target,
                const ColumnsView& scratch) {
  double* kept_labels = scratch.data;
  double* kept_weights = scratch.data + scratch.stride;
  const double* labels = rows.labels;
  std::size_t size = rows.size;
  double passed = 0;
  for (std::uint32_t place = 0;;) {
    const auto draw = [&] {
      place += 0x9E3779B9U;
      return labels[static_cast<std::uint64_t>(place) * size >> 32U];
    };
    const double first = draw();
    const double second = draw();
    const double middle = middle_of(first, second, draw());
    Quantile here = kWeighted ? weigh_around(middle, labels, weights, size)
                              : count_around(middle, labels, size);
    here.below += passed;
    const bool lower = here.below >= target;
    if (!lower && here.below + here.at >= target) return here;

    const Pack pivot = broadcast(middle);
    std::size_t kept = 0;
    for_packs(0, size, [&](std::size_t i, Lanes lanes) {
      const Pack label = load(labels + i);
      lanes &= ~(lower ? at_most(pivot, label) : at_most(label, pivot));
      store(kept_labels + kept, compress(label, lanes));
      if (kWeighted) store(kept_weights + kept, compress(load(weights + i), lanes));
      kept += count(lanes);
    });
    if (kept == 0) return here;  // Rounding put the target just outside the weights.
    if (kWeighted) store(kept_weights + kept, Pack{});
    if (!lower) passed = here.below + here.at;
    labels = kept_labels;
    weights = kept_weights;
    size = kept;
  }
}

}  // namespace

void weigh(Neighborhood& rows, Kernel kernel, bool squared) {
  return squared ? apply_kernel<true>(rows, kernel) : apply_kernel<false>(rows, kernel);
}

Score score_at(const Neighborhood& rows, double location, double threshold) {
  struct Partial {
    Pack value;
    Pack slope;
    Pack margin;
  };
  const Pack limit = broadcast(threshold);
  const auto add = [&](std::size_t i, Partial& to) {
    const Pack weight = load(rows.weights + i);
    const Pack residual = load(rows.labels + i) - location;
    const Pack excess = abs(residual) - limit;
    to.value += weight * clip(residual, limit);
    to.slope = excess < 0 ? to.slope + weight : to.slope;
    to.margin = min_abs(to.margin, excess);
  };
  // Two sets of sums, so that an addition need not wait for the one before.
  Partial even{{}, {}, limit};
  Partial odd = even;
  std::size_t i = 0;
  for (; i + kLanes < rows.size; i += 2 * kLanes) {
    add(i, even);
    add(i + kLanes, odd);
  }
  if (i < rows.size) add(i, even);
  return {sum(even.value + odd.value), sum(even.slope + odd.slope),
          least(min(even.margin, odd.margin))};
}

Quantile quantile(const Neighborhood& rows, const double* weights, double target,
                  const ColumnsView& scratch) {
  return weights != nullptr ? select<true>(rows, weights, target, scratch)
                            : select<false>(rows, weights, target, scratch);
}

Sums sum_window(const Neighborhood& rows, const Window& window) {
  Pack total{};
  Pack moment{};
  for (std::size_t i = 0; i < rows.size; i += kLanes) {
    const Pack label = load(rows.labels + i);
    const Pack clipped = min(max(label, broadcast(window.low)), broadcast(window.high));
    Pack weight = clipped == label ? load(rows.weights + i) : Pack{};
    weight = label == window.low ? weight * window.low_share : weight;
    weight = label == window.high ? weight * window.high_share : weight;
    total += weight;
    moment += weight * clipped;
  }
  return {sum(total), sum(moment)};
}

}  // namespace steadfit::detail::STEADFIT_ISA
