#include "robust/season/timing.hpp"

#include <cmath>
#include <vector>

#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {
namespace {

constexpr std::size_t kSampledGaps = 128;

// In steps. Calendar months lie within 0.07 of a lattice, and their lengths within 0.1 of the
// median.
constexpr double kNearLattice = 0.15;

// Bursts of close rows must not call for a lattice that is nearly all empty.
constexpr double kMostStepsPerRow = 16;

// The line of x on the nearest whole steps, and whether nine in ten rows are near it.
Spacing fit_lattice(const Timeline& rows, double step) {
  const std::size_t size = std::min(rows.count, 4 * kSampledGaps);
  double sum = 0, squares = 0, misses = 0, products = 0, near = 0;
  for (std::size_t k = 0; k < size; ++k) {
    const double place = (rows.x[sampled(k, size, rows.count)] - rows.x[0]) / step,
                 whole = std::rint(place);
    sum += whole, squares += whole * whole, misses += place - whole,
        products += whole * (place - whole);
    near += std::abs(place - whole) < kNearLattice ? 1 : 0;
  }
  const auto count = static_cast<double>(size);
  if (near < 0.9 * count) return {step, rows.x[0], false};
  const double tilt =
      (products - sum * misses / count) / std::max(squares - sum * sum / count, 1.0);
  return {step * (1 + tilt), rows.x[0] + step * (misses - tilt * sum) / count, true};
}

}  // namespace

Timeline without_remote_rows(const Timeline& rows) {
  const std::size_t few = rows.count / 20;
  const double low = rows.x[few], high = rows.x[rows.count - 1 - few];
  if (low == high) return rows;
  const double* last = std::upper_bound(rows.x, rows.x + rows.count, high + (high - low));
  return rows.part(rows.find(low - (high - low)), static_cast<std::size_t>(last - rows.x));
}

Spacing find_spacing(const Timeline& rows) {
  std::vector<double> gaps;
  const double* end = rows.x + rows.count;
  for (std::size_t k = 0; k < std::min(rows.count, kSampledGaps); ++k) {
    const double *at = rows.x + sampled(k, kSampledGaps, rows.count), *next = at + 1;
    if (next != end && *next == *at) next = std::upper_bound(next, end, *at);
    if (next != end) gaps.push_back(*next - *at);
  }
  if (gaps.empty()) return {};
  const double usual = std::max(median(gaps.data(), gaps.size()),
                                rows.span() / (kMostStepsPerRow * static_cast<double>(rows.count)));
  double sum = usual, count = 1;
  for (const double gap : gaps) {
    if (std::abs(gap - usual) < kNearLattice * usual) sum += gap, ++count;
  }
  // Each distance makes the step exact enough to count the steps in twice that distance.
  double step = sum / count;
  for (std::size_t row = 16; row / 2 < rows.count; row *= 2) {
    const double distance = rows.x[std::min(row, rows.count - 1)] - rows.x[0];
    if (distance > 8 * step) step = distance / std::rint(distance / step);
  }
  const Spacing lattice = fit_lattice(rows, step);
  return lattice.regular ? lattice : Spacing{sum / count, rows.x[0], false};
}

}  // namespace steadfit::detail
