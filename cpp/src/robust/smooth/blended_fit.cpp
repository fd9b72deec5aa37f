#include "robust/smooth/blended_fit.hpp"

#include <algorithm>
#include <array>

namespace steadfit::detail {
namespace {

// A bandwidth with less than this share of the heaviest one's weight is left out at that place.
constexpr float kLeastShare = 0.1F;

// A narrower bandwidth calls for smaller tiles where it has this much weight.
constexpr float kTileWeight = 0.15F;

// A cell chooses for itself only if this share of its rows is trusted.
constexpr double kTrustedShare = 0.3;

}  // namespace

int BlendedFit::degree_of(const CellMixture& mixture) {
  std::size_t degree = 0;
  for (const CellMixture::WeightedBandwidth& width : mixture.widths) {
    for (const PerDegree& weights : width.weights) {
      while (degree < 2 && weights[2] + (degree == 0 ? weights[1] : 0) > 1e-3F) ++degree;
    }
  }
  return static_cast<int>(degree);
}

bool BlendedFit::is_tile(const CellTree& tree, const CellMixture& mixture, NodeId id) {
  if (!tree.is_cell(id, mixture.widths[0].smoothing.cut)) return false;
  // The share of the node that a bandwidth's cell takes is the least that it could matter in.
  return std::none_of(mixture.widths.begin(), mixture.widths.end(), [&](const auto& width) {
    if (tree.is_cell(id, width.smoothing.cut)) return false;
    const double share = std::min(width.smoothing.span.mass / tree[id].weight, 1.0);
    return total(width.weights[id]) > kTileWeight * share;
  });
}

BlendedFit::BlendedFit(const Summaries& summaries, const CellMixture& mixture, int degree)
    : summaries_(summaries),
      mixture_(mixture),
      parts_(mixture.widths.size()),
      coefficients_(summaries.basis().terms(degree)),
      covariance_(terms() * terms()) {}

void BlendedFit::fit(NodeId cell, const double* point) {
  const CellTree& tree = summaries_.tree();
  float most = 0;
  for (;; cell = tree[cell].parent) {
    if (cell != 0 && summaries_.mass(cell) < kTrustedShare * tree[cell].weight) continue;
    for (std::size_t r = 0; r < parts_.size(); ++r) {
      parts_[r].weights = CellMixture::weights_at(tree, mixture_.widths[r], cell);
      most = std::max(most, total(parts_[r].weights));
    }
    if (most > 0 || cell == 0) break;
  }
  for (Part& part : parts_) {
    if (!(total(part.weights) >= kLeastShare * most)) part.weights = {};
  }
  // Losses beyond a float's range tell the bandwidths no longer apart.
  if (!(most > 0)) parts_[0].weights = {1, 0, 0};
  double scale = 0;
  for (const Part& part : parts_)
    scale += double{part.weights[0]} + part.weights[1] + part.weights[2];
  scale_ = 1 / scale;
  blend(point, false);
}

void BlendedFit::fit_in_gap(const double* point) { blend(point, true); }

void BlendedFit::blend(const double* point, bool in_gap) {
  std::fill(coefficients_.begin(), coefficients_.end(), 0.0);
  std::fill(covariance_.begin(), covariance_.end(), 0.0);
  double narrowness = 0;
  degree_ = 0;
  for (std::size_t r = 0; r < parts_.size(); ++r) {
    Part& part = parts_[r];
    if (total(part.weights) == 0) continue;
    const Smoothing& smoothing = mixture_.widths[r].smoothing;
    if (!part.fit) part.fit = std::make_unique<LocalFit>(summaries_, smoothing);
    part.fit->fit_steadily(point, in_gap ? Span{0, part.usual_radius} : smoothing.span);
    if (!in_gap) part.usual_radius = part.fit->usual_radius();
    const std::array<double, 3> weights{scale_ * part.weights[0], scale_ * part.weights[1],
                                        scale_ * part.weights[2]};
    part.fit->add_blend(weights, terms(), coefficients_.data(), covariance_.data());
    narrowness += (weights[0] + weights[1] + weights[2]) / part.fit->radius();
    degree_ += weights[1] + 2 * weights[2];
  }
  radius_ = 1 / narrowness;
}

}  // namespace steadfit::detail
