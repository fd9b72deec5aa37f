#include "robust/smooth/tiling.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "robust/constrain/monotone.hpp"
#include "robust/model/tiled_shape.hpp"
#include "robust/smooth/blended_fit.hpp"
#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {
namespace {

// A polynomial serves up to this share of its window's radius from its centre.
constexpr double kTileReach = 0.5;

constexpr int kMostGapSplits = 8;

// The kernel's taper leaves a fit this share of the variance that its weights imply.
constexpr double kTaper = 0.75;

// However little the fit knows in a hole, a row there is judged by at most 3 times the noise.
constexpr double kMostVarianceInHole = 8;

void append(std::vector<double>& to, const std::vector<double>& from) {
  to.insert(to.end(), from.begin(), from.end());
}

// Tiles, and the arrays of their Router.
struct Tiling : Tiles {
  std::vector<double> split_axis, split_at;
};

void append(Tiling& to, const Tiling& from) {
  append(to.split_axis, from.split_axis);
  append(to.split_at, from.split_at);
  append(to.centres, from.centres);
  append(to.radii, from.radii);
  append(to.coefficients, from.coefficients);
  append(to.covariances, from.covariances);
}

Box box_of(const CellTree& tree, NodeId id) {
  Box box{{tree.low(0), tree.low(0) + tree.axes()}, {tree.high(0), tree.high(0) + tree.axes()}};
  for (; id != 0; id = tree[id].parent) {
    const NodeId parent = tree[id].parent;
    const std::size_t axis = tree[parent].axis;
    if (id == tree[parent].child) {
      box.high[axis] = std::min(box.high[axis], tree.split_of(parent));
    } else {
      box.low[axis] = std::max(box.low[axis], tree.split_of(parent));
    }
  }
  return box;
}

// Tiles the box of one cell.
struct CellTiler {
  BlendedFit& fit;
  double noise;
  Tiling& out;

  // `fit` has been made at `centre`.
  void tile(const Box& box, const std::vector<double>& centre, int splits_left) {
    std::size_t axis = 0;
    double farthest = 0;
    for (std::size_t k = 0; k < centre.size(); ++k) {
      const double reach = std::max(centre[k] - box.low[k], box.high[k] - centre[k]);
      if (reach > farthest * (1 + 1e-6)) {
        farthest = reach;
        axis = k;
      }
    }
    if (splits_left == 0 || farthest <= kTileReach * fit.radius()) return keep(centre);

    // The far side becomes a tile of its own.
    const bool upwards = box.high[axis] - centre[axis] > farthest * (1 - 1e-6);
    const double at = centre[axis] + (upwards ? 0.4 : -0.4) * farthest;
    out.split_axis.push_back(static_cast<double>(axis));
    out.split_at.push_back(at);
    // Its fit comes last, and the near side's tiles are put in their place after that.
    Box near = box, far = box;
    (upwards ? near.high : near.low)[axis] = (upwards ? far.low : far.high)[axis] = at;
    Tiling near_tiles;
    CellTiler{fit, noise, upwards ? out : near_tiles}.tile(near, centre, splits_left - 1);
    std::vector<double> middle(centre.size());
    for (std::size_t k = 0; k < middle.size(); ++k) middle[k] = far.low[k] / 2 + far.high[k] / 2;
    fit.fit_in_gap(middle.data());
    tile(far, middle, splits_left - 1);
    append(out, near_tiles);
  }

  void keep(const std::vector<double>& centre) {
    out.split_axis.push_back(-1);
    out.split_at.push_back(0);
    append(out.centres, centre);
    out.radii.push_back(fit.radius());

    append(out.coefficients, fit.coefficients());
    for (const double entry : fit.covariance())
      out.covariances.push_back(std::clamp(kTaper * noise * noise * entry, -1e200, 1e200));
  }
};

std::vector<double> limit_of(const Surface& surface, const std::vector<double>& weights,
                             const SlopeRule& rule) {
  std::vector<std::vector<double>> slopes(surface.basis().axes());
  for (std::size_t tile = 0; tile < weights.size(); ++tile) {
    const std::vector<double> here = surface.slopes(tile);
    for (std::size_t k = 0; k < here.size(); ++k) slopes[k].push_back(std::abs(here[k]));
  }
  return rule.limit_for(slopes, weights);
}

std::shared_ptr<const Shape> constrained(const std::shared_ptr<const Surface>& surface,
                                         const std::vector<double>& masses, const Box& box,
                                         const SlopeRule& rule, const FittedShape& fitted,
                                         Workers& workers) {
  std::vector<double> limit = fitted.limit;
  if (!rule.signs.empty() && box.axes() > kMostGridAxes) {
    for (std::size_t k = limit.size(); k < box.axes(); ++k)
      limit.push_back(2 * fitted.steepness.most[k] + 1e-9);
    const State anchors = limit_at_anchors(*surface, masses, limit, rule.signs, workers);
    return std::make_shared<TiledShape>(surface, box, anchors.array("limit"), anchors, true);
  }
  const auto limited =
      limit.empty() ? std::nullopt
                    : limit_surface(*surface, masses, box, limit, !rule.given.empty(), workers);
  auto shape = std::make_shared<TiledShape>(surface, box, limit, limited);
  if (rule.signs.empty()) return shape;
  return std::make_shared<TiledShape>(
      surface, box, limit, monotone_grid(*shape, *surface, masses, box, limit, rule.signs, workers),
      true);
}

struct Partition {
  std::vector<NodeId> preorder, cells;
};

template <class IsCell>
Partition partition(const CellTree& tree, const IsCell& is_cell) {
  Partition found;
  for (std::vector<NodeId> pending{0}; !pending.empty();) {
    const NodeId id = found.preorder.emplace_back(pending.back());
    pending.pop_back();
    if (tree[id].child == 0 || is_cell(id)) {
      found.cells.push_back(id);
    } else {
      pending.insert(pending.end(), {tree[id].child + 1, tree[id].child});
    }
  }
  return found;
}

// Runs body(index in cells, fit), with the fit made at the cell's centre.
template <class Body>
void for_blends(const Summaries& summaries, const CellMixture& mixture, int degree,
                const std::vector<NodeId>& cells, Workers& workers, const Body& body) {
  workers.for_blocks(cells.size(), fits_per_task(summaries, cells.size()),
                     [&](auto begin, auto end, auto) {
                       BlendedFit fit(summaries, mixture, degree);
                       for (std::size_t i = begin; i < end; ++i) {
                         fit.fit(cells[i], summaries.tree().centre(cells[i]));
                         body(i, fit);
                       }
                     });
}

}  // namespace

void take_residuals(const Rows& rows, const Summaries& summaries, const CellMixture& mixture,
                    RowStates& states, Workers& workers) {
  const CellTree& tree = summaries.tree();
  const std::vector<NodeId> cells =
      partition(tree, [&](NodeId id) { return BlendedFit::is_tile(tree, mixture, id); }).cells;
  const RowRuns runs(rows, tree);
  const Buffer<double>& weights = states.weights;
  states.levels.resize(rows.count);
  for_blends(summaries, mixture, BlendedFit::degree_of(mixture), cells, workers,
             [&](std::size_t cell, BlendedFit& fit) {
               std::array<double, kBatch> variances;
               Buffer<double> scratch(scratch_size(summaries.basis()));
               RowRun run = runs(cells[cell]);
               for (const std::size_t end = run.end; run.begin < end; run.begin = run.end) {
                 run.end = std::min(run.begin + kBatch, end);
                 STEADFIT_PICK(take_residuals)(
                     summaries.basis().view(), run,
                     {fit.terms(), fit.coefficients().data(), fit.covariance().data()},
                     scratch.data(), states.residuals.data(), variances.data());
                 for (std::size_t i = run.begin; i < run.end; ++i) {
                   const double leverage =
                       std::clamp(variances[i - run.begin], 0.0, kMostVarianceInHole);
                   states.levels[i] = rows.given_labels()[i] - states.residuals[i];
                   states.residuals[i] /= std::sqrt(
                       weights[i] > 0 ? std::max(1 - weights[i] / rows.weight_of(i) * leverage, 0.1)
                                      : 1 + leverage);
                 }
               }
             });
}

FittedShape fit_tiles(const Rows& rows, const Summaries& summaries, const CellMixture& mixture,
                      const std::vector<double>& noise, const SlopeRule& rule, Workers& workers) {
  const std::vector<double>& baseline = rows.baseline;
  const CellTree& tree = summaries.tree();
  // A Lipschitz limit in many dimensions is anchored at the tiles, so it needs many.
  const bool anchored = !rule.given.empty() || (!rule.signs.empty() && tree.axes() > kMostGridAxes);
  const double heaviest_tile = !anchored ? HUGE_VAL : tree.usual_cut().weight;
  // In more dimensions nearly all of the box is gap, and filling it would not end.
  const bool fills = tree.axes() <= kMostGridAxes;
  // A hole is one cell, however many rows were dropped in it, and is tiled like a gap.
  const Partition parts = partition(tree, [&](NodeId id) {
    return (fills && summaries.mass(id) == 0) ||
           (tree[id].weight <= heaviest_tile && BlendedFit::is_tile(tree, mixture, id));
  });
  const std::vector<NodeId>& cells = parts.cells;
  const int least_degree = baseline.empty() ? 0 : 1,
            degree = std::max(BlendedFit::degree_of(mixture), least_degree);
  std::vector<Tiling> of_cell(cells.size());
  std::vector<double> radii(cells.size()), degrees(cells.size()), weights(cells.size());
  for_blends(summaries, mixture, degree, cells, workers, [&](std::size_t i, BlendedFit& fit) {
    const NodeId id = cells[i];
    radii[i] = fit.radius();
    degrees[i] = std::max<double>(fit.degree(), least_degree);
    weights[i] = tree[id].weight;
    CellTiler{fit, noise[id], of_cell[i]}.tile(box_of(tree, id),
                                               {tree.centre(id), tree.centre(id) + tree.axes()},
                                               fills ? kMostGapSplits : 0);
  });

  Tiling tiles;
  std::vector<double> masses;
  std::size_t next = 0;
  for (const NodeId id : parts.preorder) {
    if (next < cells.size() && id == cells[next]) {
      const std::size_t count = of_cell[next].radii.size();
      masses.insert(masses.end(), count, summaries.mass(id) / static_cast<double>(count));
      append(tiles, std::exchange(of_cell[next++], {}));
    } else {
      tiles.split_axis.push_back(tree[id].axis);
      tiles.split_at.push_back(tree.split_of(id));
    }
  }
  const std::size_t terms = summaries.basis().terms(degree);
  for (std::size_t tile = 0; tile < masses.size(); ++tile) {
    for (std::size_t k = 0; k < baseline.size(); ++k) {
      tiles.coefficients[tile * terms] += baseline[k] * tiles.centres[tile * tree.axes() + k];
      tiles.coefficients[tile * terms + 1 + k] += baseline[k];
    }
  }
  Router router(tiles.split_axis, tiles.split_at, tree.axes(), "");
  const auto surface = std::make_shared<const Surface>(
      Basis(tree.axes(), degree), std::move(router), std::move(tiles), workers);
  FittedShape out{nullptr,
                  surface->steepness(workers),
                  rule.needs_slopes() && fills ? limit_of(*surface, masses, rule) : rule.given,
                  static_cast<int>(std::lround(quantile(degrees, 0.5, weights))),
                  quantile(radii, 0.5, weights),
                  std::ldexp(1.0, -mixture.widths.back().number)};
  out.shape = constrained(surface, masses, rows.frame.working_box(), rule, out, workers);
  return out;
}

}  // namespace steadfit::detail
