#include "robust/constrain/limit.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>

#include "lipschitz/envelope.hpp"
#include "lipschitz/project.hpp"
#include "robust/data/cell_graph.hpp"
#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {
namespace {

// A grid has at most this many nodes, or this many for each tile.
constexpr double kUsualGridNodes = 1 << 16, kNodesPerTile = 8;

// At this many nodes per window radius, interpolation is far more exact than the fit.
constexpr double kNodesPerRadius = 16;

// The projection takes about quadratic time, so a grid is anchored at no more tiles than this.
constexpr std::size_t kMostProjectedTiles = 1024;

// Straight pieces that replace one cubic.
constexpr int kPiecesPerCubic = 4;

// The weight that all points share alike, over that of the rows. It keeps a point that no row is
// nearest to in its place, where the limit allows.
constexpr double kSharedWeight = 0.01;

std::vector<double> values_at(const Surface& surface, MatrixView points, Workers& workers) {
  std::vector<double> values(points.rows);
  workers.for_blocks(points.rows, 256, [&](std::size_t begin, std::size_t end, std::size_t) {
    surface.values({points.row(begin), end - begin, points.cols}, &values[begin]);
  });
  return values;
}

// A row-major grid over the box. Multilinear interpolation keeps the limit between its nodes.
class LimitGrid {
 public:
  LimitGrid(const Surface& surface, const Box& box, const std::vector<double>& lipschitz)
      : low_(box.low) {
    const std::vector<double>& radii = surface.tiles().radii;
    const double spacing = quantile(radii, 0.1) / kNodesPerRadius;
    const double most =
        std::pow(std::max(kUsualGridNodes, kNodesPerTile * static_cast<double>(radii.size())),
                 1 / static_cast<double>(box.axes()));
    for (std::size_t k = 0; k < box.axes(); ++k) {
      const double width = box.high[k] - box.low[k];
      shape_.push_back(width > 0 ? static_cast<std::size_t>(std::min(width / spacing + 2.001, most))
                                 : 1);
      steps_.push_back(width > 0 ? width / static_cast<double>(shape_[k] - 1) : 0);
      limits_.push_back(lipschitz[k] * steps_[k]);
      nodes_ *= shape_[k];
    }
  }

  // Skewed or remote rows may leave most of the windows between two nodes.
  bool resolves(const Surface& surface, const std::vector<double>& weights) const {
    return *std::max_element(steps_.begin(), steps_.end()) <=
           quantile(surface.tiles().radii, 0.5, weights);
  }

  std::vector<double> shape() const { return {shape_.begin(), shape_.end()}; }

  std::vector<double> sample(const Surface& surface, Workers& workers) const {
    const std::size_t axes = shape_.size();
    std::vector<double> points(nodes_ * axes);
    for (std::size_t node = 0; node < nodes_; ++node) {
      for (std::size_t k = axes, rest = node; k-- > 0; rest /= shape_[k])
        points[node * axes + k] = low_[k] + steps_[k] * static_cast<double>(rest % shape_[k]);
    }
    return values_at(surface, {points.data(), nodes_, axes}, workers);
  }

  std::size_t nearest(const double* point) const {
    std::size_t node = 0;
    for (std::size_t k = 0; k < shape_.size(); ++k) {
      const double place = steps_[k] > 0 ? (point[k] - low_[k]) / steps_[k] + 0.4999 : 0;
      node = node * shape_[k] +
             std::min(static_cast<std::size_t>(std::max(place, 0.0)), shape_[k] - 1);
    }
    return node;
  }

  // With `sign` 1, the greatest values under the limit that exceed none of these; with -1, the
  // least that fall below none. The limits of the axes add up, so one axis is done after another.
  std::vector<double> envelope(std::vector<double> values, double sign) const {
    for (double& value : values) value *= sign;
    for (std::size_t k = shape_.size(), stride = 1; k-- > 0; stride *= shape_[k]) {
      for (std::size_t first = 0, size = stride * shape_[k]; first < nodes_; first += size) {
        double* line = &values[first];
        for (std::size_t i = stride; i < size; ++i)
          line[i] = std::min(line[i], line[i - stride] + limits_[k]);
        for (std::size_t i = size - stride; i-- > 0;)
          line[i] = std::min(line[i], line[i + stride] + limits_[k]);
      }
    }
    for (double& value : values) value *= sign;
    return values;
  }

 private:
  std::vector<double> low_, steps_, limits_;
  std::vector<std::size_t> shape_;
  std::size_t nodes_ = 1;
};

// The centres of some tiles that have rows, each with the weight of the tiles up to the next.
struct Anchors {
  std::vector<std::size_t> tiles;
  std::vector<double> centres, masses;

  Anchors(const Surface& surface, const std::vector<double>& weights, std::size_t most) {
    const std::size_t axes = surface.basis().axes();
    const auto held =
        std::count_if(weights.begin(), weights.end(), [](double mass) { return mass > 0; });
    const std::size_t stride = static_cast<std::size_t>(held) / most + 1;
    for (std::size_t tile = 0, passed = 0; tile < weights.size(); ++tile) {
      if (weights[tile] == 0) continue;
      if (passed++ % stride == 0) {
        const double* centre = &surface.tiles().centres[tile * axes];
        centres.insert(centres.end(), centre, centre + axes);
        tiles.push_back(tile);
        masses.push_back(0);
      }
      masses.back() += weights[tile];
    }
  }
  MatrixView points() const {
    return {centres.data(), tiles.size(), centres.size() / tiles.size()};
  }
};

}  // namespace

std::vector<double> project_rows(const Graph& graph, const std::vector<double>& values,
                                 std::vector<double> weights, Workers& workers) {
  const double mean =
      std::reduce(weights.begin(), weights.end()) / static_cast<double>(graph.nodes);
  for (double& weight : weights) weight += kSharedWeight * mean;
  return project(graph, values, weights, workers).values;
}

// Slopes from 0 to L are those within L / 2 of a tilted plane's.
State limit_at_anchors(const Surface& surface, const std::vector<double>& weights,
                       std::vector<double> lipschitz, const std::vector<int>& signs,
                       Workers& workers) {
  std::vector<double> tilt(lipschitz.size()), slopes;
  for (std::size_t k = 0; k < signs.size(); ++k) {
    if (signs[k] != 0) tilt[k] = signs[k] * (lipschitz[k] = std::min(lipschitz[k] / 2, 1e4));
  }
  const Anchors anchors(surface, weights, 4 * kMostProjectedTiles);
  std::vector<double> values = values_at(surface, anchors.points(), workers);
  for (std::size_t i = 0; i < values.size(); ++i) {
    workers.checkpoint();
    const std::vector<double> own = surface.slopes(anchors.tiles[i]);
    for (std::size_t k = 0; k < own.size(); ++k)
      slopes.push_back(own[k] - tilt[k]), values[i] -= tilt[k] * anchors.points().row(i)[k];
  }
  return {{{"anchors", anchors.centres},
           {"slopes", slopes},
           {"tilt", tilt},
           {"limit", lipschitz},
           {"values", project_rows(limits_between(anchors.points(), lipschitz, workers), values,
                                   anchors.masses, workers)}}};
}

std::vector<double> SlopeRule::limit_for(const std::vector<std::vector<double>>& slopes,
                                         const std::vector<double>& weights) const {
  // A sine is no steeper than this times the slope that half of it exceed.
  constexpr double kHeadroom = 1.5;
  std::vector<double> limits, rises;
  for (const std::vector<double>& column : slopes) {
    limits.push_back(kHeadroom * quantile(column, 1 - share, weights));
    rises.push_back(std::inner_product(weights.begin(), weights.end(), column.begin(), 1e-100));
  }
  // A steep rise on few rows, between levels on many, shows only in the guard's limit. The axes
  // share that by how much the fit rises along each.
  const double most = *std::max_element(rises.begin(), rises.end());
  for (std::size_t k = 0; k < limits.size(); ++k)
    limits[k] = std::max({limits[k], least * (rises[k] / most), 1e-9});
  return limits;
}

Graph limits_between(MatrixView points, const std::vector<double>& lipschitz, Workers& workers) {
  Graph graph{points.rows, {}};
  const auto link = [&](std::uint32_t a, std::uint32_t b) {
    graph.edges.push_back({a, b, allowed_change(points.row(a), points.row(b), lipschitz)});
  };
  for (std::uint32_t i = 1; i < points.rows; ++i) link(i - 1, i);
  if (points.cols == 1) return graph;
  for (const auto& [a, b] : near_pairs(points, Hidden::linked, workers)) {
    if (b != a + 1) link(a, b);
  }
  return graph;
}

// The tiles are projected, the nodes are held between their envelopes, and what is still too steep
// is split between its two sides.
std::optional<State> limit_surface(const Surface& surface, const std::vector<double>& weights,
                                   const Box& box, const std::vector<double>& lipschitz, bool exact,
                                   Workers& workers) {
  if (box.axes() > kMostGridAxes) return limit_at_anchors(surface, weights, lipschitz, {}, workers);
  const LimitGrid grid(surface, box, lipschitz);
  if (!grid.resolves(surface, weights))
    return exact ? limit_at_anchors(surface, weights, lipschitz, {}, workers)
                 : std::optional<State>();
  std::vector<double> values = grid.sample(surface, workers);
  if (!exact && grid.envelope(values, 1) == values) return {};

  const Anchors some(surface, weights, kMostProjectedTiles);
  const MatrixView anchors = some.points();
  const std::vector<double> before = values_at(surface, anchors, workers);
  const std::vector<double> after =
      project_rows(limits_between(anchors, lipschitz, workers), before, some.masses, workers);
  std::vector<double> high(values.size(), HUGE_VAL), low(values.size(), -HUGE_VAL);
  for (std::size_t i = 0; i < anchors.rows; ++i) {
    const std::size_t node = grid.nearest(anchors.row(i));
    high[node] = low[node] = values[node] + (after[i] - before[i]);
  }
  high = grid.envelope(std::move(high), 1);
  low = grid.envelope(std::move(low), -1);
  for (std::size_t i = 0; i < values.size(); ++i)
    values[i] = Envelope{low[i], high[i]}.clamp(values[i]);
  high = grid.envelope(values, 1);
  low = grid.envelope(values, -1);
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = low[i] / 2 + high[i] / 2;
  return State{{{"grid", grid.shape()}, {"values", std::move(values)}}};
}

Knots straightened(const Curve& curve) {
  const Knots& cubic = curve.knots();
  const std::size_t pieces = cubic.x.size() - 1;
  const int cuts =
      !cubic.slope.empty() && static_cast<double>(pieces) < kUsualGridNodes ? kPiecesPerCubic : 1;
  Knots straight;
  for (Buffer<double>* column : {&straight.x, &straight.value, &straight.error})
    column->reserve(pieces * static_cast<std::size_t>(cuts) + 1);
  const auto add = [&](std::size_t piece, double t) {
    straight.x.push_back(t < 1 ? Curve::between(cubic.x, piece, t) : cubic.x.back());
    straight.value.push_back(curve.value_in(piece, t));
    straight.error.push_back(Curve::between(cubic.error, piece, t));
    if (!cubic.noise.empty()) straight.noise.push_back(Curve::between(cubic.noise, piece, t));
  };
  for (std::size_t piece = 0; piece < pieces; ++piece) {
    for (int cut = 0; cut < cuts; ++cut) add(piece, static_cast<double>(cut) / cuts);
  }
  add(pieces - 1, 1);
  return straight;
}

std::vector<double> nearest_rows(const Buffer<double>& x, const Series& series) {
  std::vector<double> weights(x.size());
  for (std::size_t i = 0, node = 0; i < series.size(); ++i) {
    while (node + 1 < x.size() && x[node + 1] - series.x[i] <= series.x[i] - x[node]) ++node;
    weights[node] += series.weight[i];
  }
  return weights;
}

Curve limit_curve(Curve curve, const Series& series, double lipschitz, Workers& workers) {
  if (curve.obeys({-lipschitz, lipschitz})) return curve;
  Knots knots = straightened(curve);
  Graph chain{knots.x.size(), {}};
  for (std::uint32_t i = 1; i < chain.nodes; ++i)
    chain.edges.push_back({i - 1, i, lipschitz * (knots.x[i] - knots.x[i - 1])});
  const std::vector<double> projected = project_rows(
      chain, {knots.value.begin(), knots.value.end()}, nearest_rows(knots.x, series), workers);
  knots.value.assign(projected.begin(), projected.end());
  return Curve(std::move(knots));
}

}  // namespace steadfit::detail
