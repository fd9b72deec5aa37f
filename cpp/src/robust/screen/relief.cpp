#include "robust/screen/relief.hpp"

#include <algorithm>
#include <cmath>

#include "robust/screen/undulation.hpp"
#include "robust/smooth/local_fit.hpp"

namespace steadfit::detail {
namespace {

void measure_levels(const CellScreen& screen, Relief& relief) {
  struct Scratch {
    Quantiles order;
    std::vector<double> heights, weights;
  };
  std::vector<Scratch> scratch(screen.workers.count());
  const Rows& rows = screen.rows;
  screen.tree.for_cells(
      screen.graph().cells, screen.workers, [&](std::size_t cell, std::size_t worker) {
        Scratch& own = scratch[worker];
        own.heights.resize(screen.node(cell).size());
        own.weights.resize(own.heights.size());
        std::size_t count = 0;
        double weight = 0, side = 0;
        screen.for_rows(cell, [&](std::size_t i) {
          if (!screen.is_trusted(i)) return;
          weight += own.weights[count] = rows.weight_of(i);
          own.heights[count++] = relief.heights[i];
          side += rows.weight_of(i) * screen.bulk.side(rows.y[i]);
        });
        if (count == 0) return;
        own.order.assign(own.heights.data(), rows.weight.empty() ? nullptr : own.weights.data(),
                         count);
        const double median = own.order.lower(0.5) / 2 + own.order.upper(0.5) / 2;
        double deviation = 0;
        for (std::size_t i = 0; i < count; ++i)
          deviation += own.weights[i] * std::abs(own.heights[i] - median);
        // Three rows or fewer tell nothing of the noise.
        double noise = screen.followed.bands[cell].spread;
        if (weight > 3.5) noise = std::min(noise, kErrorOfMedian * deviation / (weight - 1));
        relief.levels[cell] = {median, weight, std::max(noise, rounding_near(median))};
        relief.sides[cell] = static_cast<int>(std::lround(side / weight));
      });
}

}  // namespace

Relief find_relief(const CellScreen& screen) {
  const Rows& rows = screen.rows;
  Buffer<double> weights = trusted_weights(rows, screen.followed.rows, screen.workers);
  for (std::size_t i = 0; i < rows.count && screen.bulk.range < HUGE_VAL; ++i) {
    if (screen.bulk.side(rows.y[i]) != 0) weights[i] = 0;
  }
  Relief relief{residuals_from_trend(rows, screen.tree, weights, screen.workers),
                std::vector<Level>(screen.cells()), std::vector<int>(screen.cells())};
  measure_levels(screen, relief);

  std::vector<Level> in_bulk = relief.levels;
  for (std::size_t cell = 0; cell < screen.cells(); ++cell) {
    if (relief.sides[cell] != 0) in_bulk[cell].weight = 0;
  }
  const auto waves = find_undulation(screen.tree, screen.graph(), in_bulk, screen.workers);
  if (!waves) return relief;
  relief.steep_step = waves->usual_step;
  screen.tree.for_cells(screen.graph().cells, screen.workers, [&](std::size_t cell, std::size_t) {
    screen.for_rows(cell, [&](std::size_t i) { relief.heights[i] -= waves->heights[cell]; });
    for (std::size_t k = 0; k < rows.axes(); ++k) {
      const double slope = waves->slopes[cell * rows.axes() + k], centre = screen.centre(cell)[k];
      screen.for_rows(cell,
                      [&](std::size_t i) { relief.heights[i] -= slope * (rows.x[k][i] - centre); });
    }
  });
  measure_levels(screen, relief);
  return relief;
}

}  // namespace steadfit::detail
