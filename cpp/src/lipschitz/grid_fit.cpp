#include "lipschitz/grid_fit.hpp"

#include <cmath>
#include <numeric>
#include <utility>

#include "lipschitz/graph.hpp"
#include "lipschitz/project.hpp"

namespace steadfit::detail {
namespace {

constexpr std::size_t kMostGridAxes = 3;
// Cells per bandwidth, in order of preference, and the most nodes that are worth each. Past four,
// interpolation adds nothing to the error; below one, some rows would reach no node.
constexpr std::pair<double, double> kResolutions[] = {{4, 1 << 12}, {2, 1 << 15}, {1.25, 1 << 16}};

// A node weighs by the density of its rows, up to this share of the usual one. So on even x all
// weigh alike, as in the paper, and the few rows of a sparse tail cannot outvote the rest.
constexpr double kAmpleShare = 0.5;

// That which half of the rows' weight exceeds; positive.
double usual_density(std::vector<double> densities) {
  std::sort(densities.begin(), densities.end());
  std::size_t i = 0;
  for (double left = 0.4999 * std::reduce(densities.begin(), densities.end()); left > densities[i];)
    left -= densities[i++];
  return densities[i] > 0 ? densities[i] : 1;
}

// Of a window, roughly, as against that of the best placed one.
double share_in_box(const Box& box, const double* point, const std::vector<double>& bandwidth) {
  double share = 1;
  for (std::size_t k = 0; k < box.axes(); ++k) {
    const double reach = std::min(bandwidth[k], box.half_width(k));
    const double room = std::min(point[k] - box.low[k], box.high[k] - point[k]);
    if (room < reach) share *= (1 + room / reach) / 2;
  }
  return share;
}

// One axis of the cell that holds a query.
struct Span {
  std::size_t stride;
  double share;  // of the far node, in (0, 1)
};

// Stays between the corners, even at the ends of the range of a double.
double interpolate(const double* corner, const Span* first, const Span* last) {
  if (first == last) return *corner;
  const double near = interpolate(corner, first + 1, last);
  const double far = interpolate(corner + first->stride, first + 1, last);
  return std::clamp(near * (1 - first->share) + far * first->share, std::min(near, far),
                    std::max(near, far));
}

}  // namespace

std::vector<std::size_t> choose_grid(const Box& box, const std::vector<double>& bandwidth) {
  if (box.axes() > kMostGridAxes) return {};
  for (const auto& [cells, most_nodes] : kResolutions) {
    std::vector<std::size_t> shape;
    double nodes = 1;
    for (std::size_t axis = 0; axis < box.axes(); ++axis) {
      // A width of a whole number of cells must not gain one by rounding.
      const double wanted = box.half_width(axis) / bandwidth[axis] * 2 * cells * (1 - 1e-6);
      const double length = 1 + std::ceil(std::min(wanted, most_nodes));
      shape.push_back(static_cast<std::size_t>(length));
      nodes *= length;
    }
    if (nodes <= most_nodes) return shape;
  }
  return {};
}

GridFit::GridFit(const InitialEstimator& initial, Box box, std::vector<std::size_t> shape,
                 const std::vector<double>& lipschitz, Workers& workers)
    : box_(std::move(box)), shape_(std::move(shape)) {
  const std::size_t axes = box_.axes();
  std::vector<double> limits(axes, 0.0);
  for (std::size_t axis = 0; axis < axes; ++axis) {
    if (box_.half_width(axis) == 0) shape_[axis] = 1;
    if (shape_[axis] == 1) continue;
    const double half_step = box_.half_width(axis) / static_cast<double>(shape_[axis] - 1);
    limits[axis] = lipschitz[axis] * half_step * 2;
  }
  const std::size_t nodes = grid_size("grid", shape_);
  std::vector<double> estimates;
  std::vector<double> weights;
  while (estimates.size() < nodes) {
    workers.checkpoint();
    const std::size_t count = std::min(nodes - estimates.size(), kBatchCoordinates / (axes + 1));
    std::vector<double> points(count * axes);
    for (std::size_t i = 0; i < count; ++i) {
      std::size_t rest = estimates.size() + i;
      for (std::size_t axis = axes; axis-- > 0; rest /= shape_[axis]) {
        points[i * axes + axis] = coordinate(axis, rest % shape_[axis]);
      }
    }
    const LocalEstimates batch = initial.at(points, workers);
    estimates.insert(estimates.end(), batch.values.begin(), batch.values.end());
    for (std::size_t i = 0; i < count; ++i) {
      weights.push_back(batch.mass[i] /
                        share_in_box(box_, &points[i * axes], initial.rows.bandwidth()));
    }
  }
  const double ample = kAmpleShare * usual_density(weights);
  for (double& weight : weights) weight = std::min(weight / ample, 1.0);
  Projection projection = project(grid_graph(shape_, limits), estimates, weights, workers);
  values_ = std::move(projection.values);
  converged = projection.converged;
}

GridFit::GridFit(const State& state, Box box) : box_(std::move(box)) {
  const std::vector<double>& lengths = state.array("grid", box_.axes());
  double nodes = 1;
  for (std::size_t axis = 0; axis < lengths.size(); ++axis) {
    const double length = lengths[axis];
    nodes *= length;
    if (length < 1 || length != std::floor(length) || nodes > static_cast<double>(kMaxNodes) ||
        (length > 1 && box_.half_width(axis) == 0)) {
      State::damaged("grid", "holds ", length);
    }
    shape_.push_back(static_cast<std::size_t>(length));
  }
  values_ = state.array("values", static_cast<std::size_t>(nodes));
}

void GridFit::save(State& state) const {
  for (const std::size_t length : shape_) {
    state.arrays["grid"].push_back(static_cast<double>(length));
  }
  state.arrays["values"] = values_;
}

double GridFit::coordinate(std::size_t axis, std::size_t index) const {
  if (shape_[axis] == 1) return midpoint(box_.low[axis], box_.high[axis]);
  // Measured from the nearer edge, which is exact at both and cannot overflow.
  const auto cells = static_cast<double>(shape_[axis] - 1);
  const auto twice = static_cast<double>(2 * index);
  return twice <= cells ? box_.low[axis] + twice / cells * box_.half_width(axis)
                        : box_.high[axis] - (2 * cells - twice) / cells * box_.half_width(axis);
}

std::vector<double> GridFit::predict(MatrixView X, Workers& workers) const {
  std::size_t corners = 1;
  for (const std::size_t length : shape_) corners *= length > 1 ? 2 : 1;
  const std::size_t block = (std::size_t{1} << 17) / (corners + X.cols) + 1;
  std::vector<double> predictions(X.rows);
  workers.for_blocks(X.rows, block, [&](std::size_t begin, std::size_t end, std::size_t) {
    std::vector<Span> spans;
    for (std::size_t i = begin; i < end; ++i) {
      spans.clear();
      std::size_t corner = 0;
      std::size_t stride = 1;
      for (std::size_t axis = X.cols; axis-- > 0; stride *= shape_[axis]) {
        if (shape_[axis] == 1) continue;
        const double half_offset = box_.clamp(X.row(i)[axis], axis) / 2 - box_.low[axis] / 2;
        const double position = std::min(half_offset / box_.half_width(axis), 1.0) *
                                static_cast<double>(shape_[axis] - 1);
        const auto index = static_cast<std::size_t>(position);
        corner += index * stride;
        const double share = position - static_cast<double>(index);
        if (share > 0) spans.push_back({stride, share});
      }
      predictions[i] = interpolate(&values_[corner], spans.data(), spans.data() + spans.size());
    }
  });
  return predictions;
}

}  // namespace steadfit::detail
