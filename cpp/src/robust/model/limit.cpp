#include "robust/model/limit.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

#include "lipschitz/envelope.hpp"
#include "lipschitz/grid_fit.hpp"
#include "lipschitz/project.hpp"

#include "robust/cells/cell_graph.hpp"
#include "robust/cells/quantile.hpp"

namespace steadfit::detail {
namespace {

// A grid has at most this many nodes, or this many for each tile.
constexpr double kUsualGridNodes = 1 << 16, kNodesPerTile = 8;

// At this many nodes per window radius, interpolation is far more exact than the fit.
constexpr double kNodesPerRadius = 16;

// The projection takes about quadratic time, so a grid is anchored at no more tiles than this.
constexpr std::size_t kMostProjectedTiles = 1024;

constexpr std::size_t kAnchorLinks = 11;

// The distance, in working units, over which an anchor's bounds turn from level to the limit.
constexpr double kTurn = 0.5;

// Straight pieces that replace one cubic.
constexpr int kPiecesPerCubic = 4;

// The weight that all points share alike, over that of the rows. It keeps a point that no row is
// nearest to in its place, where the limit allows.
constexpr double kSharedWeight = 0.01;

std::vector<double> project_rows(const Graph& graph, const std::vector<double>& values,
                                 std::vector<double> weights, Workers& workers) {
  const double mean =
      std::reduce(weights.begin(), weights.end()) / static_cast<double>(graph.nodes);
  for (double& weight : weights) weight += kSharedWeight * mean;
  return project(graph, values, weights, workers).values;
}

std::vector<double> values_at(const Surface& surface, MatrixView points, Workers& workers) {
  std::vector<double> values(points.rows);
  workers.for_blocks(points.rows, 256, [&](std::size_t begin, std::size_t end, std::size_t) {
    surface.values({points.row(begin), end - begin, points.cols}, &values[begin]);
  });
  return values;
}

// The L1 projection of the values at some points. The chain through them all joins any islands.
std::vector<double> project_points(MatrixView anchors, const std::vector<double>& values,
                                   const std::vector<double>& weights,
                                   const std::vector<double>& lipschitz, Workers& workers) {
  Graph graph{anchors.rows, {}};
  const auto link = [&](std::uint32_t a, std::uint32_t b) {
    graph.edges.push_back({a, b, allowed_change(anchors.row(a), anchors.row(b), lipschitz)});
  };
  for (std::uint32_t i = 1; i < anchors.rows; ++i) link(i - 1, i);
  for (const auto& [a, b] : near_pairs(anchors, kAnchorLinks, Hidden::linked, workers)) {
    if (b != a + 1) link(a, b);
  }
  return project_rows(graph, values, weights, workers);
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

State limit_at_anchors(const Surface& surface, const std::vector<double>& weights,
                       const std::vector<double>& lipschitz, Workers& workers) {
  const Anchors anchors(surface, weights, 4 * kMostProjectedTiles);
  std::vector<double> slopes;
  for (const std::size_t tile : anchors.tiles) {
    workers.checkpoint();
    for (const double slope : surface.slopes(tile)) slopes.push_back(slope);
  }
  return {
      {{"anchors", anchors.centres},
       {"slopes", slopes},
       {"values", project_points(anchors.points(), values_at(surface, anchors.points(), workers),
                                 anchors.masses, lipschitz, workers)}}};
}

// The tiles are projected, the nodes are held between their envelopes, and what is still too steep
// is split between its two sides.
std::optional<State> limit_on_grid(const Surface& surface, const std::vector<double>& weights,
                                   const Box& box, const SlopeLimit& limit, Workers& workers) {
  const LimitGrid grid(surface, box, limit.slopes);
  if (!grid.resolves(surface, weights))
    return limit.exact ? limit_at_anchors(surface, weights, limit.slopes, workers)
                       : std::optional<State>();
  std::vector<double> values = grid.sample(surface, workers);
  if (!limit.exact && grid.envelope(values, 1) == values) return {};

  const Anchors some(surface, weights, kMostProjectedTiles);
  const MatrixView anchors = some.points();
  const std::vector<double> before = values_at(surface, anchors, workers);
  const std::vector<double> after =
      project_points(anchors, before, some.masses, limit.slopes, workers);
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

// Each anchor has an upper and a lower bound that leave it along its tangent and curve away until
// they reach the limit. Both obey the limit, so the mean of the tightest two does too.
class AnchorFit : public Correction {
 public:
  AnchorFit(const State& state, const std::vector<double>& lipschitz)
      : lipschitz_(lipschitz),
        // Up to format 3, every tile was an anchor.
        centres_(state.array(state.format < 4 ? "centres" : "anchors")),
        values_(state.array("values", centres_.size() / lipschitz.size())),
        slopes_(state.array("slopes", centres_.size())) {}

  void save(State& state) const override {
    state.arrays["anchors"] = centres_;
    state.arrays["values"] = values_;
    state.arrays["slopes"] = slopes_;
  }

  std::vector<double> predict(MatrixView X, Workers& workers) const override {
    std::vector<double> out(X.rows);
    workers.for_blocks(X.rows, 16, [&](std::size_t begin, std::size_t end, std::size_t) {
      for (std::size_t i = begin; i < end; ++i) out[i] = value(X.row(i));
    });
    return out;
  }

 private:
  // The rise over `distance` of a curve whose slope starts at `slope` and turns up to `limit`.
  static double rise(double slope, double limit, double distance) {
    const double turning = std::min(distance, kTurn * (1 - slope / limit));
    return turning * (slope + limit * turning / (2 * kTurn)) + (distance - turning) * limit;
  }

  double value(const double* point) const {
    const std::size_t axes = lipschitz_.size();
    double low = -HUGE_VAL, high = HUGE_VAL;
    for (std::size_t j = 0; j < values_.size(); ++j) {
      double up = 0, down = 0;
      for (std::size_t k = 0; k < axes; ++k) {
        // Steeper bounds than this no longer bind, and would cost digits.
        const double limit = std::min(lipschitz_[k], 1e4);
        const double offset = point[k] - centres_[j * axes + k];
        const double slope =
            std::clamp(offset < 0 ? -slopes_[j * axes + k] : slopes_[j * axes + k], -limit, limit);
        up += rise(slope, limit, std::abs(offset));
        down += rise(-slope, limit, std::abs(offset));
      }
      low = std::max(low, values_[j] - down);
      high = std::min(high, values_[j] + up);
    }
    return low / 2 + high / 2;
  }

  std::vector<double> lipschitz_, centres_, values_, slopes_;
};

}  // namespace

std::unique_ptr<Correction> limit_surface(const Surface& surface,
                                          const std::vector<double>& weights, const Box& box,
                                          const SlopeLimit& limit, Workers& workers) {
  const std::optional<State> state =
      box.axes() <= kMostGridAxes ? limit_on_grid(surface, weights, box, limit, workers)
                                  : limit_at_anchors(surface, weights, limit.slopes, workers);
  return state ? load_limited(*state, box, limit.slopes) : nullptr;
}

Curve limit_curve(const Curve& curve, const Series& series, double lipschitz, Workers& workers) {
  const Knots& cubic = curve.knots();
  const std::size_t pieces = cubic.x.size() - 1;
  const int cuts = static_cast<double>(pieces) < kUsualGridNodes ? kPiecesPerCubic : 1;
  Knots straight;
  std::vector<double> values;
  Graph chain;
  const auto add = [&](std::size_t piece, double t) {
    const double x = t < 1 ? Curve::between(cubic.x, piece, t) : cubic.x.back();
    if (const auto node = static_cast<std::uint32_t>(chain.nodes++); node > 0) {
      chain.edges.push_back({node - 1, node, lipschitz * (x - straight.x.back())});
    }
    straight.x.push_back(x);
    values.push_back(curve.value_in(piece, t));
    straight.error.push_back(Curve::between(cubic.error, piece, t));
    straight.noise.push_back(Curve::between(cubic.noise, piece, t));
  };
  for (std::size_t piece = 0; piece < pieces; ++piece) {
    for (int cut = 0; cut < cuts; ++cut) add(piece, static_cast<double>(cut) / cuts);
  }
  add(pieces - 1, 1);
  std::vector<double> nearest(chain.nodes);
  for (std::size_t i = 0, node = 0; i < series.size(); ++i) {
    const Buffer<double>& x = straight.x;
    while (node + 1 < x.size() && x[node + 1] - series.x[i] <= series.x[i] - x[node]) ++node;
    nearest[node] += series.weight[i];
  }
  const std::vector<double> projected = project_rows(chain, values, std::move(nearest), workers);
  straight.value.assign(projected.begin(), projected.end());
  return Curve(std::move(straight));
}

std::unique_ptr<Correction> load_limited(const State& state, const Box& box,
                                         const std::vector<double>& lipschitz) {
  if (state.arrays.count("grid") != 0) return std::make_unique<GridFit>(state, box);
  return std::make_unique<AnchorFit>(state, lipschitz);
}

}  // namespace steadfit::detail
