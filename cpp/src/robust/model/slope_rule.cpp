#include "robust/model/slope_rule.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "robust/cells/quantile.hpp"
#include "robust/model/limit.hpp"

namespace steadfit::detail {
namespace {

// A sine is no steeper than this times the slope that half of it exceed.
constexpr double kHeadroom = 1.5;

// A constant fit still needs a positive limit.
constexpr double kFlattest = 1e-9;

// `slopes` has, for each axis, the fit's absolute slope at places that have these weights.
std::vector<double> shown_limit(const SlopeRule& rule,
                                const std::vector<std::vector<double>>& slopes,
                                const std::vector<double>& weights) {
  std::vector<double> limits, rises;
  for (std::size_t k = 0; k < slopes.size(); ++k) {
    limits.push_back(kHeadroom * quantile(slopes[k], 1 - rule.share, weights));
    rises.push_back(std::inner_product(weights.begin(), weights.end(), slopes[k].begin(), 1e-100) /
                    std::max(rule.least[k], kFlattest));
  }
  // A steep rise on few rows, between levels on many, shows only in the guard's limit. The axes
  // share that by how much the fit rises along each.
  const double most = *std::max_element(rises.begin(), rises.end());
  for (std::size_t k = 0; k < limits.size(); ++k)
    limits[k] = std::max({limits[k], rule.least[k] * (rises[k] / most), kFlattest});
  return limits;
}

}  // namespace

std::vector<double> SlopeRule::limit_for(const Series& series, const Smoothed& fit) const {
  if (!given.empty() || share == 0) return given;
  std::vector<double> slopes{0}, weights{0};
  const auto add = [&](double rise, std::size_t from, std::size_t to) {
    slopes.push_back(std::abs(rise) / (series.x[to] - series.x[from]));
    weights.push_back(std::reduce(&series.weight[from], &series.weight[to]) +
                      (series.weight[to] - series.weight[from]) / 2);
  };
  const auto half = static_cast<std::size_t>(share / 2 * static_cast<double>(series.size())) + 1;
  for (const FittedStretch& stretch : fit.stretches) {
    const Buffer<LineKnot>& knots = stretch.knots;
    for (std::size_t k = 1; k < knots.size(); ++k)
      add(knots[k].value - knots[k - 1].value, knots[k - 1].place, knots[k].place);
    if (&stretch == &fit.stretches.back()) break;
    // A break counts as a ramp over that share of the sites.
    const std::size_t end = stretch.sites.end;
    add((&stretch)[1].knots[0].value - knots.back().value, end - std::min(end, half),
        std::min(end + half, series.size() - 1));
  }
  return shown_limit(*this, {slopes}, weights);
}

std::vector<double> SlopeRule::limit_for(const TiledFit& fit) const {
  const std::size_t axes = fit.surface.basis().axes();
  if (!given.empty() || share == 0 || axes > kMostGridAxes) return given;
  std::vector<std::vector<double>> slopes(axes);
  for (std::size_t tile = 0; tile < fit.weights.size(); ++tile) {
    const std::vector<double> here = fit.surface.slopes(tile);
    for (std::size_t k = 0; k < axes; ++k) slopes[k].push_back(std::abs(here[k]));
  }
  return shown_limit(*this, slopes, fit.weights);
}

}  // namespace steadfit::detail
