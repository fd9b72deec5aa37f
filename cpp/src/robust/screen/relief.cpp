// The levels of the cells, and the hills and valleys among them.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "lipschitz/lattice.hpp"
#include "robust/screen/cell_screen.hpp"
#include "robust/screen/screen.hpp"
#include "robust/smooth/local_fit.hpp"
#include "robust/statistics/quantile.hpp"
#include "runtime/cholesky.hpp"
#include "runtime/normal.hpp"

namespace steadfit::detail {
namespace {

// Slopes are kept if the usual step falls to this share, which the noise must leave room for.
constexpr double kFlattenedShare = 0.75;
// With fewer links, slopes would mimic any step.
constexpr std::size_t kFewestLinks = 128;

void measure_levels(Relief& relief) {
  const CellScreen& screen = relief.screen;
  const Rows& rows = screen.rows;
  struct Scratch {
    Quantiles order;
    std::vector<double> heights, weights;
  };
  std::vector<Scratch> scratch(screen.workers.count());
  screen.tree.for_cells(
      screen.graph.cells, screen.workers, [&](std::size_t cell, std::size_t worker) {
        auto& [order, heights, weights] = scratch[worker];
        heights.resize(screen.node(cell).size());
        weights.resize(heights.size());
        std::size_t count = 0;
        double weight = 0, side = 0, deviation = 0;
        for (std::size_t i = screen.node(cell).begin; i < screen.node(cell).end; ++i) {
          if (!screen.is_trusted(i)) continue;
          weight += weights[count] = rows.weight_of(i);
          heights[count++] = relief.heights[i];
          side += rows.weight_of(i) * screen.bulk.side(rows.y[i]);
        }
        if (count == 0) return;
        order.assign(heights.data(), rows.weight.empty() ? nullptr : weights.data(), count);
        const double middle = order.midway(0.5);
        for (std::size_t i = 0; i < count; ++i)
          deviation += weights[i] * std::abs(heights[i] - middle);
        // Three rows or fewer tell nothing of the noise.
        const double noise =
            std::min(screen.bands[cell].spread,
                     weight > 3.5 ? kErrorOfMedian * deviation / (weight - 1) : HUGE_VAL);
        relief.levels[cell] = {middle, weight, std::max(noise, rounding_near(middle)),
                               static_cast<int>(std::lround(side / weight))};
      });
}

// Each from the links of its cell and of that cell's neighbours, under Tukey's weights. A slope
// changes little from cell to cell, so a step that stands out takes no part.
std::vector<double> fit_slopes(const Relief& relief, const std::vector<CellGraph::Link>& links) {
  const CellScreen& screen = relief.screen;
  const std::size_t axes = screen.rows.axes(), width = axes * (axes + 1);
  std::vector<double> own(screen.cells() * width),
      slopes;  // the normal equations, with their right side last
  for (const auto& [a, b, distance, wide] : links) {
    const double weight =
        std::pow(std::max(1 - std::pow(relief.step(a, b) / (3 * relief.usual_step), 2), 0.0), 2);
    const auto along = [&, from = a, to = b](std::size_t k) {
      return k < axes ? screen.centre(to)[k] - screen.centre(from)[k]
                      : relief.levels[to].median - relief.levels[from].median;
    };
    for (std::size_t m = 0; m < width; ++m) {
      const double term = weight * along(m / axes) * along(m % axes);
      own[a * width + m] += term, own[b * width + m] += term;
    }
  }
  for (std::size_t cell = 0; cell < screen.cells(); ++cell) {
    std::vector<double> sums(&own[cell * width], own.data() + (cell + 1) * width);
    screen.graph.for_neighbors(cell, [&](std::uint32_t other, auto&) {
      for (std::size_t m = 0; m < width; ++m) sums[m] += own[other * width + m];
    });
    slopes.insert(slopes.end(), &sums[axes * axes], sums.data() + width);
    Cholesky(std::move(sums), axes).solve(&slopes[cell * axes]);
  }
  return slopes;
}

}  // namespace

Relief::Relief(const CellScreen& cells) : screen(cells), levels(screen.cells()) {
  const Rows& rows = screen.rows;
  Buffer<double> weights = weights_of(rows, screen.verdicts, Verdict::trusted, screen.workers);
  for (std::size_t i = 0; i < rows.count && screen.bulk.range < HUGE_VAL; ++i)
    weights[i] *= screen.bulk.side(rows.y[i]) == 0 ? 1 : 0;
  heights = residuals_from_trend(rows, screen.tree, weights, screen.workers);
  measure_levels(*this);

  std::vector<CellGraph::Link> links;
  std::vector<double> errors;
  for (const CellGraph::Link& link : screen.graph.links) {
    const Level &a = levels[link.a], &b = levels[link.b];
    if (a.weight == 0 || b.weight == 0 || a.side != 0 || b.side != 0) continue;
    links.push_back(link);
    errors.push_back(kErrorOfMedian * std::min(a.noise, b.noise) *
                     std::sqrt(1 / a.weight + 1 / b.weight));
  }
  // The standard deviation that this quantile of the steps' sizes implies.
  const auto usual = [&](double share) {
    std::vector<double> sizes;
    sizes.reserve(links.size());
    for (const CellGraph::Link& link : links) sizes.push_back(std::abs(step(link.a, link.b)));
    return std::max({sizes.empty() ? 0 : quantile(sizes, share) / gaussian_reach(share),
                     rows.step / 2, rounding_near(0)});
  };
  const double before = usual_step = usual(0.5);
  if (rows.axes() > kMostGridAxes || links.size() < kFewestLinks ||
      kFlattenedShare * before <= median(errors))
    return;
  for (int round = 0; round < 4; ++round) {
    screen.workers.checkpoint();
    slopes = fit_slopes(*this, links);
    usual_step = usual(0.5);
  }
  // On ground that is rough in places, what they leave there would seem jumps.
  if (usual_step > kFlattenedShare * before ||
      usual(0.75) > std::max(2.4 * median(errors), 1.13 * usual_step)) {
    slopes.clear();
    usual_step = before;
    return;
  }
  screen.tree.for_cells(screen.graph.cells, screen.workers, [&](std::size_t cell, std::size_t) {
    for (std::size_t k = 0; k < rows.axes(); ++k)
      screen.for_rows(cell, [&](std::size_t i) {
        heights[i] -= slopes[cell * rows.axes() + k] * (rows.x[k][i] - screen.centre(cell)[k]);
      });
  });
  measure_levels(*this);
  usual_step = usual(0.5);
}

double Relief::step(std::uint32_t from, std::uint32_t to) const {
  double rise = levels[to].median - levels[from].median;
  for (std::size_t k = 0, axes = screen.rows.axes(); k < axes && !slopes.empty(); ++k)
    rise -= (slopes[from * axes + k] + slopes[to * axes + k]) / 2 *
            (screen.centre(to)[k] - screen.centre(from)[k]);
  return rise;
}

}  // namespace steadfit::detail
