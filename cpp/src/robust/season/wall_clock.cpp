#include "robust/season/wall_clock.hpp"

#include <cmath>
#include <optional>

#include "robust/model/terms.hpp"

namespace steadfit::detail {
namespace {

// The labels' change over the eighth of a day that ends at x, from the nearest rows. It is free of
// the trend.
std::optional<double> rise_until(const Timeline& rows, double x, double day) {
  double rise = 0;
  for (const double back : {0, 1}) {
    const double at = x - back * day / 8;
    std::size_t i = std::min(rows.find(at), rows.count - 1);
    if (i > 0 && at - rows.x[i - 1] < rows.x[i] - at) --i;
    if (std::abs(rows.x[i] - at) > day / 47 || rows.weight_of(i) == 0) return {};
    rise += (1 - 2 * back) * rows.y[i];
  }
  return rise;
}

}  // namespace

// Each row in the days after a change is compared with the same time a day, a week and a fortnight
// earlier, by both clocks. The wall clock must win by two standard errors.
Clock clock_of(const Timeline& rows, const Frame& frame,
               std::vector<std::pair<double, double>> changes) {
  const double day = kDay / frame.unit[0];
  double gain = 0, squares = 0;
  for (auto& [x, shift] : changes) {
    x = frame.to_working(0, x), shift /= frame.unit[0];
    for (const double lag : {day, 7 * day, 14 * day}) {
      const std::size_t begin = rows.find(x + day / 8), end = rows.find(x + lag - day / 8);
      for (std::size_t i = begin; i < end; i += (end - begin) / 1024 + 1) {
        const auto here = rise_until(rows, rows.x[i], day),
                   by_sun = rise_until(rows, rows.x[i] - lag, day),
                   by_wall = rise_until(rows, rows.x[i] - lag + shift, day);
        if (!here || !by_sun || !by_wall) continue;
        // Roots, so that a fault has little say.
        const double own =
            std::sqrt(std::abs(*here - *by_sun)) - std::sqrt(std::abs(*here - *by_wall));
        gain += own, squares += own * own;
      }
    }
  }
  return gain > 2 * std::sqrt(squares) ? Clock::with_changes(changes) : Clock();
}

}  // namespace steadfit::detail
