#include "robust/model/limit.hpp"

#include <algorithm>
#include <cmath>

#include "lipschitz/envelope.hpp"
#include "lipschitz/grid_fit.hpp"
#include "lipschitz/project.hpp"

#include "robust/cells/cell_graph.hpp"
#include "robust/cells/quantile.hpp"

namespace steadfit::detail {
namespace {

constexpr std::size_t kMostGridAxes = 3;
constexpr double kMostGridNodes = 1 << 16;

// At this many nodes per window radius, interpolation is far more exact than the fit.
constexpr double kNodesPerRadius = 16;

constexpr std::size_t kAnchorLinks = 11;

// The distance, in working units, over which an anchor's bounds turn from level to the limit.
constexpr double kTurn = 0.5;

// Straight pieces that replace one cubic.
constexpr int kPiecesPerCubic = 4;

// Each point counts by its precision, so that empty space cannot pull on the data.
std::vector<double> project_by_errors(const Graph& graph, const std::vector<double>& values,
                                      std::vector<double> errors, Workers& workers) {
  const double small_error = std::max(quantile(errors, 0.25), 1e-100);
  for (double& weight : errors) {
    weight = std::max(std::pow(std::max(weight / small_error, 1.0), -2), 1e-3);
  }
  return project(graph, values, errors, workers).values;
}

std::vector<double> project_at(const Surface& surface, MatrixView points, const Graph& graph,
                               Workers& workers) {
  std::vector<double> values(points.rows), errors(points.rows);
  workers.for_blocks(points.rows, 64, [&](std::size_t begin, std::size_t end, std::size_t) {
    surface.values({points.row(begin), end - begin, points.cols}, &values[begin]);
    for (std::size_t i = begin; i < end; ++i) errors[i] = surface.uncertainty(points.row(i)).error;
  });
  return project_by_errors(graph, values, std::move(errors), workers);
}

// Multilinear interpolation keeps the limit between the nodes.
State limit_on_grid(const Surface& surface, const Box& box, const std::vector<double>& lipschitz,
                    Workers& workers) {
  const std::size_t axes = box.axes();
  const double spacing = quantile(surface.tiles().radii, 0.1) / kNodesPerRadius;
  const double most = std::pow(kMostGridNodes, 1 / static_cast<double>(axes));
  std::vector<std::size_t> shape;
  std::vector<double> steps, limits;
  for (std::size_t k = 0; k < axes; ++k) {
    const double width = box.high[k] - box.low[k];
    shape.push_back(width > 0 ? static_cast<std::size_t>(std::min(width / spacing + 2.001, most))
                              : 1);
    steps.push_back(width > 0 ? width / static_cast<double>(shape[k] - 1) : 0);
    limits.push_back(lipschitz[k] * steps[k]);
  }
  const Graph graph = grid_graph(shape, limits);
  std::vector<double> nodes(graph.nodes * axes);
  for (std::size_t node = 0; node < graph.nodes; ++node) {
    for (std::size_t k = axes, rest = node; k-- > 0; rest /= shape[k]) {
      nodes[node * axes + k] = box.low[k] + steps[k] * static_cast<double>(rest % shape[k]);
    }
  }
  return {{{"grid", {shape.begin(), shape.end()}},
           {"values", project_at(surface, {nodes.data(), graph.nodes, axes}, graph, workers)}}};
}

State limit_at_anchors(const Surface& surface, const std::vector<double>& lipschitz,
                       Workers& workers) {
  const MatrixView anchors{surface.tiles().centres.data(), surface.tiles().radii.size(),
                           lipschitz.size()};
  std::vector<double> slopes;
  for (std::size_t i = 0; i < anchors.rows; ++i) {
    workers.checkpoint();
    for (const double slope : surface.slopes(i)) slopes.push_back(slope);
  }
  Graph graph{anchors.rows, {}};
  for (const auto& [a, b] : near_pairs(anchors, kAnchorLinks, Hidden::linked, workers)) {
    graph.edges.push_back({a, b, allowed_change(anchors.row(a), anchors.row(b), lipschitz)});
  }
  return {{{"centres", surface.tiles().centres},
           {"slopes", slopes},
           {"values", project_at(surface, anchors, graph, workers)}}};
}

// Each anchor has an upper and a lower bound that leave it along its tangent and curve away until
// they reach the limit. Both obey the limit, so the mean of the tightest two does too.
class AnchorFit : public Correction {
 public:
  AnchorFit(const State& state, const std::vector<double>& lipschitz)
      : lipschitz_(lipschitz),
        values_(state.array("values", state.array("centres").size() / lipschitz.size())),
        centres_(state.array("centres")),
        slopes_(state.array("slopes", centres_.size())) {}

  void save(State& state) const override {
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

  std::vector<double> lipschitz_, values_, centres_, slopes_;
};

}  // namespace

std::unique_ptr<Correction> limit_surface(const Surface& surface, const Box& box,
                                          const std::vector<double>& lipschitz, Workers& workers) {
  const State state = box.axes() <= kMostGridAxes ? limit_on_grid(surface, box, lipschitz, workers)
                                                  : limit_at_anchors(surface, lipschitz, workers);
  return load_limited(state, box, lipschitz);
}

Curve limit_curve(const Curve& curve, double lipschitz, Workers& workers) {
  const Knots& cubic = curve.knots();
  const std::size_t pieces = cubic.x.size() - 1;
  const int cuts = static_cast<double>(pieces) < kMostGridNodes ? kPiecesPerCubic : 1;
  Knots straight;
  Graph chain;
  const auto add = [&](std::size_t piece, double t) {
    const double x = t < 1 ? Curve::between(cubic.x, piece, t) : cubic.x.back();
    if (const auto node = static_cast<std::uint32_t>(chain.nodes++); node > 0) {
      chain.edges.push_back({node - 1, node, lipschitz * (x - straight.x.back())});
    }
    straight.x.push_back(x);
    straight.value.push_back(curve.value_in(piece, t));
    straight.error.push_back(Curve::between(cubic.error, piece, t));
    straight.noise.push_back(Curve::between(cubic.noise, piece, t));
  };
  for (std::size_t piece = 0; piece < pieces; ++piece) {
    for (int cut = 0; cut < cuts; ++cut) add(piece, static_cast<double>(cut) / cuts);
  }
  add(pieces - 1, 1);
  straight.value = project_by_errors(chain, straight.value, straight.error, workers);
  return Curve(std::move(straight));
}

std::unique_ptr<Correction> load_limited(const State& state, const Box& box,
                                         const std::vector<double>& lipschitz) {
  if (state.arrays.count("grid") != 0) return std::make_unique<GridFit>(state, box);
  return std::make_unique<AnchorFit>(state, lipschitz);
}

}  // namespace steadfit::detail
