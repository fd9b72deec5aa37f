#include "robust/model/surface.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "runtime/buffer.hpp"

namespace steadfit::detail {

namespace {

// Choosing the span from the same rows adds to the variance that a fixed span would have.
constexpr double kChoiceVariance = 1.15;

constexpr double kGridCellsPerTile = 16, kMostGridCells = 1 << 16;

}  // namespace

Surface::Surface(Basis basis, Tiles tiles, Workers& workers)
    : basis_(std::move(basis)), tiles_(std::move(tiles)) {
  const std::size_t count = tiles_.radii.size();
  const std::size_t terms = basis_.terms();
  if (tiles_.split_axis.size() + 1 != 2 * count || tiles_.split_at.size() + 1 != 2 * count ||
      tiles_.centres.size() != count * basis_.axes() || tiles_.noises.size() != count ||
      tiles_.coefficients.size() != count * terms ||
      tiles_.covariances.size() != count * terms * terms) {
    State::damaged("radii", "has ", count, " values, which does not match the other arrays");
  }
  narrowest_ = *std::min_element(tiles_.radii.begin(), tiles_.radii.end());
  if (narrowest_ <= 0) State::damaged("radii", "holds ", narrowest_);
  // Where a wide tile reaches over narrow ones, they know better.
  for (const double radius : tiles_.radii) {
    priorities_.push_back(std::max((narrowest_ / radius) * (narrowest_ / radius), 1e-100));
  }
  read_partition();
  lay_grid();
  find_overlaps(workers);
}

void Surface::read_partition() {
  const std::size_t axes = basis_.axes();
  std::vector<double> low(axes, -HUGE_VAL), high(axes, HUGE_VAL);
  struct Open {
    std::uint32_t node;
    double low, high;  // the node's own, along its axis
  };
  std::vector<Open> path;
  std::uint32_t tile = 0;
  for (std::uint32_t i = 0; i < tiles_.split_axis.size(); ++i) {
    const double code = tiles_.split_axis[i];
    if (code < -1 || code >= static_cast<double>(axes) || code != std::floor(code) ||
        (i > 0 && path.empty()) || tile == tiles_.radii.size()) {
      State::damaged("split_axis", "is no tree at index ", i);
    }
    if (code >= 0) {
      const auto axis = static_cast<std::uint32_t>(code);
      nodes_.push_back({tiles_.split_at[i], axis, 0, {i + 1, 0}});
      path.push_back({i, low[axis], high[axis]});
      high[axis] = std::min(high[axis], tiles_.split_at[i]);
      continue;
    }
    nodes_.push_back({0, 0, tile, {i, i}});
    for (std::size_t k = 0; k < axes; ++k) {
      const double centre = tiles_.centres[tile * axes + k];
      reaches_.push_back({centre, 0.5 / std::max(centre - low[k], 1e-200),
                          0.5 / std::max(high[k] - centre, 1e-200)});
    }
    ++tile;
    for (; !path.empty() && nodes_[path.back().node].next[1] != 0; path.pop_back()) {
      low[nodes_[path.back().node].axis] = path.back().low;
    }
    if (path.empty()) continue;
    Node& parent = nodes_[path.back().node];
    parent.next[1] = i + 1;
    low[parent.axis] = std::max(path.back().low, parent.at);
    high[parent.axis] = path.back().high;
  }
  if (!path.empty()) State::damaged("split_axis", "ends inside a branch");
}

void Surface::find_overlaps(Workers& workers) {
  const auto for_overlaps = [&](const auto& visit) {
    std::vector<std::uint32_t> pending;
    for (std::uint32_t source = 0; source < tiles_.radii.size(); ++source) {
      if (source % 64 == 0) workers.checkpoint();
      for (pending.assign(1, 0); !pending.empty();) {
        const Node& node = nodes_[pending.back()];
        pending.pop_back();
        if (node.is_tile()) {
          visit(source, node.tile);
          continue;
        }
        // A weight that ends within rounding of a face does not cross it.
        const Reach& reach = reaches_[source * basis_.axes() + node.axis];
        if ((reach.centre - node.at) * reach.below < 1 - 1e-9) pending.push_back(node.next[0]);
        if ((node.at - reach.centre) * reach.above < 1 - 1e-9) pending.push_back(node.next[1]);
      }
    }
  };
  first_overlap_.assign(tiles_.radii.size() + 1, 0);
  for_overlaps([&](std::uint32_t, std::uint32_t target) { ++first_overlap_[target]; });
  std::partial_sum(first_overlap_.begin(), first_overlap_.end(), first_overlap_.begin());
  overlaps_.resize(first_overlap_.back());
  for_overlaps([&](std::uint32_t source, std::uint32_t target) {
    overlaps_[--first_overlap_[target]] = source;
  });
}

// Most cells of the grid lie within one tile, so most points need not descend at all.
void Surface::lay_grid() {
  const std::size_t axes = basis_.axes();
  const double cells =
      std::min(kGridCellsPerTile * static_cast<double>(tiles_.radii.size()), kMostGridCells);
  side_ = static_cast<int>(std::pow(cells, 1 / static_cast<double>(axes)));
  std::size_t count = 1;
  for (std::size_t k = 0; k < axes; ++k, count *= static_cast<std::size_t>(side_)) {
    double low = HUGE_VAL, high = -HUGE_VAL;
    for (std::size_t i = k; i < tiles_.centres.size(); i += axes) {
      low = std::min(low, tiles_.centres[i]);
      high = std::max(high, tiles_.centres[i]);
    }
    slices_.push_back({low, side_ / std::clamp(high - low, 1e-200, 1e200)});
  }
  std::vector<int> place(axes);
  while (entries_.size() < count) {
    // The cells up to `last` along the last axis take the same way down.
    int last = side_ - 1;
    std::uint32_t id = 0;
    while (!nodes_[id].is_tile()) {
      const Node& node = nodes_[id];
      const int split = slice_of(node.axis, node.at), here = place[node.axis];
      if (node.axis == axes - 1 && here <= split) last = std::min(last, std::max(split - 1, here));
      if (here == split) break;
      id = node.next[here > split ? 1 : 0];
    }
    entries_.insert(entries_.end(), static_cast<std::size_t>(last - place.back()) + 1, id);
    place.back() = last;
    for (auto slice = place.rbegin(); slice != place.rend(); ++slice) {
      *slice = (*slice + 1) % side_;
      if (*slice > 0) break;
    }
  }
}

int Surface::slice_of(std::size_t axis, double x) const {
  const double slice = (x - slices_[axis].low) * slices_[axis].per_unit;
  return static_cast<int>(std::max(0.0, std::min(slice, side_ - 1.0)));
}

// The tile that holds each point. The points descend the tree in step, which hides each one's chain
// of loads.
std::vector<std::uint32_t> Surface::homes(MatrixView points) const {
  std::vector<std::uint32_t> places(points.rows), moving(points.rows);
  std::size_t left = 0;
  const auto arrive = [&](std::uint32_t i, std::uint32_t node) {
    places[i] = node;
    moving[left] = i;
    left += nodes_[node].is_tile() ? 0 : 1;
  };
  for (std::uint32_t i = 0; i < points.rows; ++i) {
    int cell = 0;
    for (std::size_t k = 0; k < points.cols; ++k)
      cell = cell * side_ + slice_of(k, points.row(i)[k]);
    arrive(i, entries_[static_cast<std::size_t>(cell)]);
  }
  while (left > 0) {
    for (std::size_t j = 0, count = std::exchange(left, 0); j < count; ++j) {
      const Node& node = nodes_[places[moving[j]]];
      arrive(moving[j], node.next[points.row(moving[j])[node.axis] > node.at ? 1 : 0]);
    }
  }
  for (std::uint32_t& place : places) place = nodes_[place].tile;
  return places;
}

// Points of one tile blend the same polynomials, so they are grouped and go through as vectors.
void Surface::values(MatrixView points, double* out) const {
  const std::size_t count = points.rows;
  const std::vector<std::uint32_t> home = homes(points);
  std::vector<std::uint32_t> order(count);
  if (tiles_.radii.size() > count) {
    std::iota(order.begin(), order.end(), 0U);
  } else {
    std::vector<std::uint32_t> ends(tiles_.radii.size());
    for (const std::uint32_t tile : home) ++ends[tile];
    std::partial_sum(ends.begin(), ends.end(), ends.begin());
    for (std::uint32_t i = 0; i < count; ++i) order[--ends[home[i]]] = i;
  }
  Buffer<double> columns(count * points.cols), blended(count), scratch(scratch_size(basis_));
  for (std::size_t k = 0; k < points.cols; ++k) {
    for (std::size_t i = 0; i < count; ++i) columns[k * count + i] = points.row(order[i])[k];
  }
  const auto blend = STEADFIT_PICK(blend_tiles);
  for (std::size_t first = 0, last = 0; first < count; first = last) {
    const std::uint32_t tile = home[order[first]];
    while (last < count && home[order[last]] == tile) ++last;
    blend(
        {points.cols, basis_.terms(), basis_.degree(), points.cols <= Basis::kMostCrossedAxes,
         reaches_.data(), priorities_.data(), tiles_.coefficients.data(),
         overlaps_.data() + first_overlap_[tile], first_overlap_[tile + 1] - first_overlap_[tile]},
        &columns[first], count, last - first, scratch.data(), &blended[first]);
  }
  for (std::size_t i = 0; i < count; ++i) out[order[i]] = blended[i];
}

double Surface::weight(std::uint32_t tile, const double* point) const {
  double product = priorities_[tile];
  for (std::size_t k = 0; k < basis_.axes() && product > 0; ++k) {
    const Reach& reach = reaches_[tile * basis_.axes() + k];
    const double offset = point[k] - reach.centre;
    const double t = std::min(std::max(offset * reach.above, -offset * reach.below), 1.0);
    product *= fade(t);
  }
  return product;
}

// The tiles' windows overlap so much that their errors move together: standard errors are averaged.
// Their disagreement is added, and so is the bias that a well-chosen span leaves.
Uncertainty Surface::uncertainty(const double* point) const {
  const std::uint32_t home = homes({point, 1, basis_.axes()})[0];
  const std::size_t count = basis_.terms();
  std::vector<double> terms(count, 1.0);
  double total = 0, error = 0, noise = 0, shift = 0, squared_shift = 0;
  for (std::size_t j = first_overlap_[home]; j < first_overlap_[home + 1]; ++j) {
    const std::uint32_t tile = overlaps_[j];
    const double share = weight(tile, point);
    if (share == 0) continue;
    for (std::size_t m = 1; m < count; ++m) {
      const Step& step = basis_.product(m);
      terms[m] =
          terms[step.from] * (point[step.axis] - tiles_.centres[tile * basis_.axes() + step.axis]);
    }
    double variance = 0;
    for (std::size_t a = 0; a < count; ++a) {
      const double* row = &tiles_.covariances[(tile * count + a) * count];
      variance += terms[a] * std::inner_product(terms.begin(), terms.end(), row, 0.0);
    }
    const double difference =
        std::inner_product(terms.begin(), terms.end(), &tiles_.coefficients[tile * count],
                           -tiles_.coefficients[home * count]);
    total += share;
    error += share * std::sqrt(std::max(variance, 0.0));
    noise += share * tiles_.noises[tile];
    shift += share * difference;
    squared_shift += share * difference * difference;
  }
  if (total == 0) return {tiles_.noises[home], tiles_.noises[home]};
  const double disagreement =
      std::max(squared_shift / total - (shift / total) * (shift / total), 0.0);
  // At the best span, squared bias is to variance as the dimension is to twice the bias's order.
  const double bias =
      static_cast<double>(std::min<std::size_t>(basis_.axes(), 4)) / (basis_.degree() == 2 ? 8 : 4);
  return {std::sqrt((kChoiceVariance + bias) * (error / total) * (error / total) + disagreement),
          noise / total};
}

std::vector<double> Surface::slopes(std::size_t tile) const {
  const std::size_t axes = basis_.axes();
  std::vector<double> slopes(axes);
  for (std::size_t k = 0; k < axes; ++k) {
    if (basis_.degree() > 0) {
      slopes[k] = tiles_.coefficients[tile * basis_.terms() + 1 + k];
      continue;
    }
    const double step = tiles_.radii[tile] / 2;
    std::vector<double> ends(2 * axes);
    for (std::size_t i = 0; i < ends.size(); ++i) ends[i] = tiles_.centres[tile * axes + i % axes];
    ends[k] -= step;
    ends[axes + k] += step;
    std::array<double, 2> heights{};
    values({ends.data(), 2, axes}, heights.data());
    slopes[k] = (heights[1] - heights[0]) / (2 * step);
  }
  return slopes;
}

Steepness Surface::steepness(Workers& workers) const {
  const std::size_t count = tiles_.radii.size();
  Steepness steepness{std::vector<double>(basis_.axes()), std::vector<double>(basis_.axes())};
  for (std::size_t tile = 0; tile < count; ++tile) {
    if (tile % 16 == 0) workers.checkpoint();
    const std::vector<double> here = slopes(tile);
    for (std::size_t k = 0; k < here.size(); ++k) {
      steepness.mean[k] += std::abs(here[k]) / static_cast<double>(count);
      steepness.most[k] = std::max(steepness.most[k], std::abs(here[k]));
    }
  }
  return steepness;
}

}  // namespace steadfit::detail
