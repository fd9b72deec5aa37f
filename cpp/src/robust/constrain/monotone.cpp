#include "robust/constrain/monotone.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>

#include "robust/model/knot_grid.hpp"
#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {
namespace {

// A node counts in full from this share of the rows' usual density on, so that lines which are
// covered alike are weighed alike.
constexpr double kAmpleDensity = 0.1;

// The projection rises nowhere by more than the values do. So less half of each such rise, its
// limits are symmetric, and the solver takes them.
std::vector<double> monotone_chain(std::vector<double> values, std::vector<double> weights,
                                   int sign, Workers& workers) {
  for (double& value : values) value *= sign;
  if (!std::is_sorted(values.begin(), values.end())) {
    Graph chain{values.size(), {}};
    std::vector<double> tilt(values.size());
    const double bottom = *std::min_element(values.begin(), values.end()),
                 top = *std::max_element(values.begin(), values.end());
    for (std::uint32_t i = 1; i < values.size(); ++i) {
      chain.edges.push_back({i - 1, i, std::max(values[i] - values[i - 1], 0.0) / 2});
      tilt[i] = tilt[i - 1] + chain.edges.back().limit;
    }
    for (std::size_t i = 0; i < values.size(); ++i) values[i] -= tilt[i];
    values = project_rows(chain, values, std::move(weights), workers);
    values[0] = std::clamp(values[0], bottom, top);
    // Rounding must leave no fall, and no rise across a break that had none.
    for (std::size_t i = 1; i < values.size(); ++i) {
      values[i] = std::clamp(
          values[i] + tilt[i], values[i - 1],
          std::max(std::min(values[i - 1] + 2 * chain.edges[i - 1].limit, top), values[i - 1]));
    }
  }
  for (double& value : values) value *= sign;
  return values;
}

// A long chain comes apart wherever all that precedes lies before all that follows.
std::vector<Stretch> independent_parts(const Buffer<double>& values, int sign) {
  Buffer<double> least(values.size() + 1);
  least.back() = HUGE_VAL;
  for (std::size_t i = values.size(); i-- > 0;) least[i] = std::min(least[i + 1], sign * values[i]);
  std::vector<Stretch> parts;
  double most = -HUGE_VAL;
  for (std::size_t begin = 0, end = 1; end <= values.size(); ++end) {
    most = std::max(most, sign * values[end - 1]);
    if (end == values.size() || (most <= least[end] && end - begin >= 8 * kBatch))
      parts.push_back({std::exchange(begin, end), end});
  }
  return parts;
}

// Even in the mean of two shares: that of the rows, and that of the box.
std::vector<double> knots_along(std::size_t axis, std::size_t count, const Surface& surface,
                                const std::vector<double>& weights, const Box& box) {
  const double low = box.low[axis], high = std::max(box.high[axis], low + rounding_near(low));
  std::vector<std::pair<double, double>> shares{{low, 0}, {high, 0}};
  for (std::size_t tile = 0; tile < weights.size(); ++tile)
    shares.emplace_back(box.clamp(surface.tiles().centres[tile * box.axes() + axis], axis),
                        weights[tile]);
  std::sort(shares.begin(), shares.end());
  const double total = std::reduce(weights.begin(), weights.end(), 1e-100);
  std::vector<double> knots{low};
  double rows = 0, before = 0;
  for (std::size_t i = 1; i < shares.size(); ++i) {
    const double from = shares[i - 1].first, to = shares[i].first;
    rows += (shares[i - 1].second + shares[i].second) / 2 / total;
    const double place = (rows + (to - low) / (high - low)) / 2 * static_cast<double>(count - 1);
    for (auto next = static_cast<int>(before) + 1; next <= place; ++next) {
      const double x = from + (next - before) / (place - before) * (to - from);
      if (x > knots.back() && x < high && knots.size() + 1 < count) knots.push_back(x);
    }
    before = place;
  }
  knots.push_back(high);
  return knots;
}

// Runs visit(first node, stride) for each line of the grid along an axis.
template <class Visit>
void for_lines(const KnotGrid& grid, std::size_t axis, Workers& workers, const Visit& visit) {
  std::size_t stride = 1;
  for (std::size_t k = axis + 1; k < grid.knots.size(); ++k) stride *= grid.knots[k].size();
  const std::size_t length = grid.knots[axis].size();
  workers.for_blocks(grid.values.size() / length, 16,
                     [&](std::size_t begin, std::size_t end, std::size_t) {
                       for (std::size_t line = begin; line < end; ++line)
                         visit(line / stride * stride * length + line % stride, stride);
                     });
}

// Each tile's rows are spread over about a tile's length.
std::vector<double> node_weights(const KnotGrid& grid, const Surface& surface,
                                 const std::vector<double>& of_tiles, Workers& workers) {
  const std::size_t axes = grid.knots.size();
  std::vector<double> weights(grid.values.size());
  for (std::size_t tile = 0; tile < of_tiles.size(); ++tile) {
    std::size_t node = 0;
    for (std::size_t k = 0; k < axes; ++k)
      node =
          node * grid.knots[k].size() + grid.interval(k, surface.tiles().centres[tile * axes + k]);
    weights[node] += of_tiles[tile];
  }
  for (std::size_t k = 0; k < axes; ++k) {
    const std::size_t length = grid.knots[k].size();
    const double tiles = std::pow(of_tiles.size(), 1 / static_cast<double>(axes)),
                 kept = std::exp(-std::min(tiles, 20.0) / static_cast<double>(length));
    for_lines(grid, k, workers, [&](std::size_t first, std::size_t stride) {
      double* line = &weights[first];
      for (std::size_t i = 1; i < length; ++i) line[i * stride] += kept * line[(i - 1) * stride];
      for (std::size_t i = length - 1; i-- > 0;) line[i * stride] += kept * line[(i + 1) * stride];
    });
  }
  const double ample = kAmpleDensity * quantile(weights, 0.5, weights);
  for (double& weight : weights) weight = std::min(weight, ample);
  return weights;
}

// The mean of the two envelopes whose slopes along an axis lie within `slopes`. It keeps whatever
// limits hold along the others.
void hold_slopes(KnotGrid& grid, std::size_t axis, Bound slopes, Workers& workers) {
  const std::vector<double>& x = grid.knots[axis];
  for_lines(grid, axis, workers, [&](std::size_t first, std::size_t stride) {
    std::vector<double> low(x.size());
    for (std::size_t i = 0; i < x.size(); ++i) low[i] = grid.values[first + i * stride];
    std::vector<double> high = low;
    for (std::size_t i = 1; i < x.size(); ++i) {
      low[i] = std::min(low[i], low[i - 1] + slopes.high * (x[i] - x[i - 1]));
      high[i] = std::max(high[i], high[i - 1] + slopes.low * (x[i] - x[i - 1]));
    }
    for (std::size_t i = x.size() - 1; i-- > 0;) {
      low[i] = std::min(low[i], low[i + 1] - slopes.low * (x[i + 1] - x[i]));
      high[i] = std::max(high[i], high[i + 1] - slopes.high * (x[i + 1] - x[i]));
    }
    for (std::size_t i = 0; i < x.size(); ++i)
      grid.values[first + i * stride] = low[i] / 2 + high[i] / 2;
  });
}

}  // namespace

Curve monotone_curve(const Curve& curve, const Series& series, int sign, Workers& workers) {
  if (curve.obeys(sign > 0 ? Bound{0, 1e300} : Bound{-1e300, 0})) return curve;
  Knots knots = straightened(curve);
  const std::vector<double> weights = nearest_rows(knots.x, series);
  const std::vector<Stretch> parts = independent_parts(knots.value, sign);
  knots.noise.resize(weights.size());
  workers.for_each(parts.size(), [&](std::size_t part, std::size_t) {
    const std::size_t begin = parts[part].begin, end = parts[part].end;
    const std::vector<double> values =
        monotone_chain({&knots.value[begin], knots.value.data() + end},
                       {&weights[begin], weights.data() + end}, sign, workers);
    for (std::size_t i = begin; i < end; ++i) {
      knots.noise[i] = std::abs(knots.value[i] - values[i - begin]) + rounding_near(0);
      knots.value[i] = values[i - begin];
    }
  });
  return Curve(std::move(knots));
}

// Each line is projected by itself. What that breaks along the other axes is then split between its
// two sides.
State monotone_grid(const Shape& shape, const Surface& surface, const std::vector<double>& weights,
                    const Box& box, const std::vector<double>& lipschitz,
                    const std::vector<int>& signs, Workers& workers) {
  const std::size_t axes = box.axes();
  KnotGrid grid;
  std::size_t nodes = 1;
  for (std::size_t k = 0; k < axes; ++k)
    nodes *=
        grid.knots.emplace_back(knots_along(k, axes == 2 ? 192 : 40, surface, weights, box)).size();
  grid.values.resize(nodes);
  workers.for_blocks(nodes, 4 * kBatch, [&](std::size_t begin, std::size_t end, std::size_t) {
    std::vector<double> points((end - begin) * axes);
    for (std::size_t node = begin; node < end; ++node) {
      for (std::size_t k = axes, rest = node; k-- > 0; rest /= grid.knots[k].size())
        points[(node - begin) * axes + k] = grid.knots[k][rest % grid.knots[k].size()];
    }
    shape.values({points.data(), end - begin, axes}, &grid.values[begin], workers);
  });
  const std::vector<double> masses = node_weights(grid, surface, weights, workers);
  for (std::size_t k = 0; k < axes; ++k) {
    if (signs[k] == 0) continue;
    for_lines(grid, k, workers, [&](std::size_t first, std::size_t stride) {
      std::vector<double> values(grid.knots[k].size()), own(values.size());
      for (std::size_t i = 0; i < values.size(); ++i)
        values[i] = grid.values[first + i * stride], own[i] = masses[first + i * stride];
      values = monotone_chain(std::move(values), std::move(own), signs[k], workers);
      for (std::size_t i = 0; i < values.size(); ++i) grid.values[first + i * stride] = values[i];
    });
  }
  for (std::size_t k = 0; k < axes; ++k) {
    const double limit = lipschitz.empty() ? HUGE_VAL : lipschitz[k];
    hold_slopes(grid, k, {signs[k] > 0 ? 0 : -limit, signs[k] < 0 ? 0 : limit}, workers);
  }
  State state;
  grid.save(state);
  return state;
}

}  // namespace steadfit::detail
