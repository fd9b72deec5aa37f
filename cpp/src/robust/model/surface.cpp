#include "robust/model/surface.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "robust/data/cell_graph.hpp"

namespace steadfit::detail {

namespace {

// Choosing the span from the same rows adds to the variance that a fixed span would have.
constexpr double kChoiceVariance = 1.15;

}  // namespace

Surface::Surface(Basis basis, Router router, Tiles tiles, Workers& workers)
    : basis_(std::move(basis)), router_(std::move(router)), tiles_(std::move(tiles)) {
  const std::size_t count = router_.leaves(), terms = basis_.terms(), axes = basis_.axes();
  if (tiles_.radii.size() != count || tiles_.centres.size() != count * axes ||
      (!tiles_.noises.empty() && tiles_.noises.size() != count) ||
      tiles_.coefficients.size() != count * terms ||
      tiles_.covariances.size() != count * terms * terms)
    State::damaged("radii", "has ", tiles_.radii.size(),
                   " values, which does not match the other arrays");
  narrowest_ = *std::min_element(tiles_.radii.begin(), tiles_.radii.end());
  if (narrowest_ <= 0) State::damaged("radii", "holds ", narrowest_);
  // Where a wide tile reaches over narrow ones, they know better.
  for (const double radius : tiles_.radii)
    priorities_.push_back(std::max((narrowest_ / radius) * (narrowest_ / radius), 1e-100));
  router_.for_boxes(axes, [&](const Box& box) {
    for (std::size_t k = 0; k < axes; ++k) {
      const double centre = tiles_.centres[reaches_.size()];
      reaches_.push_back({centre, 0.5 / std::max(centre - box.low[k], 1e-200),
                          0.5 / std::max(box.high[k] - centre, 1e-200)});
    }
  });
  find_overlaps(workers);
}

Surface Surface::load(const State& state, std::size_t axes, Workers& workers) {
  // Format 1 has one degree for the tiles and for the user.
  const std::size_t degree = state.count(state.format < 2 ? "degree" : "tile_degree", 0, 2);
  for (const auto& [name, most] : {std::pair{"centres", 1e60}, std::pair{"coefficients", 1e250}}) {
    for (const double value : state.array(name)) {
      if (std::abs(value) > most) State::damaged(name, "holds ", value);
    }
  }
  return {Basis(axes, static_cast<int>(degree)),
          Router::load(state, "split_", axes),
          {state.array("centres"), state.array("radii"), state.array("coefficients"),
           state.array("covariances"), state.array("noises")},
          workers};
}

void Surface::save(State& state) const {
  router_.save(state, "split_");
  state.arrays.insert({{"tile_degree", {static_cast<double>(basis_.degree())}},
                       {"centres", tiles_.centres},
                       {"radii", tiles_.radii},
                       {"coefficients", tiles_.coefficients},
                       {"covariances", tiles_.covariances},
                       {"noises", tiles_.noises}});
}

void Surface::find_overlaps(Workers& workers) {
  std::vector<PointPair> pairs;  // a tile, and one that it reaches
  Box box{std::vector<double>(basis_.axes()), std::vector<double>(basis_.axes())};
  for (std::uint32_t source = 0; source < tiles_.radii.size(); ++source) {
    if (source % 64 == 0) workers.checkpoint();
    for (std::size_t k = 0; k < box.axes(); ++k) {
      // A weight that ends within rounding of a face does not cross it.
      const Reach& reach = reaches_[source * box.axes() + k];
      box.low[k] = reach.centre - (1 - 1e-9) / reach.below;
      box.high[k] = reach.centre + (1 - 1e-9) / reach.above;
    }
    router_.for_leaves_in(box, [&](std::uint32_t target) { pairs.emplace_back(source, target); });
  }
  first_overlap_.assign(tiles_.radii.size() + 1, 0);
  for (const auto& [source, target] : pairs) ++first_overlap_[target];
  std::partial_sum(first_overlap_.begin(), first_overlap_.end(), first_overlap_.begin());
  overlaps_.resize(pairs.size());
  for (const auto& [source, target] : pairs) overlaps_[--first_overlap_[target]] = source;
}

// Points of one tile blend the same polynomials, so they are grouped and go through as vectors.
void Surface::values(MatrixView points, double* out) const {
  const std::size_t count = points.rows;
  const Buffer<std::uint32_t> home = router_.leaves_of(points);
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
  const std::uint32_t home = router_.leaves_of({point, 1, basis_.axes()})[0];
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
    noise += tiles_.noises.empty() ? 0 : share * tiles_.noises[tile];
    shift += share * difference;
    squared_shift += share * difference * difference;
  }
  if (total == 0)
    return tiles_.noises.empty() ? Uncertainty{}
                                 : Uncertainty{tiles_.noises[home], tiles_.noises[home]};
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
