#include "robust/model/tiling.hpp"

#include <algorithm>

namespace steadfit::detail {
namespace {

// A polynomial serves up to this share of its window's radius from its centre.
constexpr double kTileReach = 0.5;

// In more dimensions nearly all of the box is gap, and filling it would not end.
constexpr std::size_t kMostFilledAxes = 3;
constexpr int kMostGapSplits = 8;

struct Box {
  std::vector<double> low, high;
};

void append(std::vector<double>& to, const std::vector<double>& from) {
  to.insert(to.end(), from.begin(), from.end());
}

void append(Tiles& to, const Tiles& from) {
  append(to.split_axis, from.split_axis);
  append(to.split_at, from.split_at);
  append(to.centres, from.centres);
  append(to.radii, from.radii);
  append(to.noises, from.noises);
  append(to.coefficients, from.coefficients);
  append(to.covariances, from.covariances);
}

// Midway across the gap between a node's children.
double split_of(const CellTree& tree, NodeId id) {
  const CellTree::Node& node = tree[id];
  const double below = tree.high(node.child)[node.axis];
  return below + (tree.low(node.child + 1)[node.axis] - below) / 2;
}

Box box_of(const CellTree& tree, NodeId id) {
  Box box{{tree.low(0), tree.low(0) + tree.axes()}, {tree.high(0), tree.high(0) + tree.axes()}};
  for (; id != 0; id = tree[id].parent) {
    const NodeId parent = tree[id].parent;
    const std::size_t axis = tree[parent].axis;
    if (id == tree[parent].child) {
      box.high[axis] = std::min(box.high[axis], split_of(tree, parent));
    } else {
      box.low[axis] = std::max(box.low[axis], split_of(tree, parent));
    }
  }
  return box;
}

// Tiles the box of one cell.
struct CellTiler {
  LocalFit& fit;
  const Basis& basis;
  const Smoothing& smoothing;
  const std::vector<double>& noise;
  NodeId cell;
  Tiles& out;

  void tile(const Box& box, const std::vector<double>& centre, Span span, int splits_left) {
    fit.fit_steadily(centre.data(), span);
    // A gap adds no mass, so a window in it keeps the radius of the rows beside it.
    const Span in_gap{0, span.mass > 0 ? fit.usual_radius() : span.radius};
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
    for (const bool upper : {false, true}) {
      Box part = box;
      (upper ? part.low : part.high)[axis] = at;
      std::vector<double> middle = centre;
      for (std::size_t k = 0; upper == upwards && k < centre.size(); ++k) {
        middle[k] = part.low[k] / 2 + part.high[k] / 2;
      }
      tile(part, middle, upper == upwards ? in_gap : span, splits_left - 1);
    }
  }

  void keep(const std::vector<double>& centre) {
    const std::size_t terms = basis.terms(smoothing.degree);
    out.split_axis.push_back(-1);
    out.split_at.push_back(0);
    append(out.centres, centre);
    out.radii.push_back(fit.radius());
    out.noises.push_back(noise[cell]);
    const double* coefficients = fit.coefficients(smoothing.degree);
    out.coefficients.insert(out.coefficients.end(), coefficients, coefficients + terms);
    out.covariances.resize(out.covariances.size() + terms * terms);
    fit.covariance(noise, &out.covariances[out.covariances.size() - terms * terms]);
  }
};

}  // namespace

Tiles fit_tiles(const Summaries& summaries, const Smoothing& smoothing,
                const std::vector<double>& noise, Workers& workers) {
  const CellTree& tree = summaries.tree();
  // A hole is one cell, however many rows were dropped in it, and is tiled like a gap.
  const auto is_cell = [&](NodeId id) {
    return tree.is_cell(id, smoothing.cut) ||
           (summaries.mass(id) == 0 && tree.axes() <= kMostFilledAxes);
  };
  std::vector<NodeId> preorder, cells;
  for (std::vector<NodeId> pending{0}; !pending.empty();) {
    const NodeId id = preorder.emplace_back(pending.back());
    pending.pop_back();
    if (is_cell(id)) {
      cells.push_back(id);
    } else {
      pending.insert(pending.end(), {tree[id].child + 1, tree[id].child});
    }
  }
  std::vector<Tiles> parts(cells.size());
  for_fits(summaries, smoothing, cells.size(), workers, [&](std::size_t i, LocalFit& fit) {
    const NodeId id = cells[i];
    CellTiler{fit, summaries.basis(), smoothing, noise, id, parts[i]}.tile(
        box_of(tree, id), {tree.centre(id), tree.centre(id) + tree.axes()}, smoothing.span,
        tree.axes() <= kMostFilledAxes ? kMostGapSplits : 0);
  });

  Tiles tiles;
  std::size_t next_cell = 0;
  for (const NodeId id : preorder) {
    if (is_cell(id)) {
      append(tiles, parts[next_cell++]);
    } else {
      tiles.split_axis.push_back(tree[id].axis);
      tiles.split_at.push_back(split_of(tree, id));
    }
  }
  return tiles;
}

}  // namespace steadfit::detail
