#include "robust/screen/undulation.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "robust/cells/quantile.hpp"
#include "robust/cells/roughness.hpp"
#include "robust/screen/scatter.hpp"

namespace steadfit::detail {
namespace {

// The slopes are kept if the usual step falls to this share, which the noise must leave room for.
constexpr double kFlattenedShare = 0.75;

// What they leave must be plain: its upper quartile implies at most this many standard errors, or
// this many times what its median does. On ground that is rough in places, more would seem cliffs.
constexpr double kPlainErrors = 2.4, kEvenRemainders = 1.13;
constexpr double kDeviationsPerQuartile = 0.8693;

// With fewer, the slopes would mimic any step.
constexpr std::size_t kFewestLinks = 128;

// A step has no weight from this many usual ones on. The weights and the slopes alternate.
constexpr double kOutlyingSteps = 3;
constexpr int kReweightings = 4;

// What these leave unsolved is smooth, and so hides no cliff.
constexpr int kGradientSteps = 60;

using Direction = std::array<double, kMostBinnedAxes>;

// The normal equations of a slope: a row per axis, with its right side last.
struct SlopeSums {
  std::array<std::array<double, kMostBinnedAxes + 1>, kMostBinnedAxes> rows{};

  void add(const Direction& along, double step, double weight) {
    for (std::size_t a = 0; a < along.size(); ++a) {
      for (std::size_t b = 0; b < along.size(); ++b) rows[a][b] += weight * along[a] * along[b];
      rows[a].back() += weight * along[a] * step;
    }
  }

  void operator+=(const SlopeSums& other) {
    for (std::size_t a = 0; a < rows.size(); ++a) {
      for (std::size_t b = 0; b < rows[a].size(); ++b) rows[a][b] += other.rows[a][b];
    }
  }

  // A small ridge leaves no slope along an axis that no link spans.
  Direction solve() && {
    double ridge = 1e-200;
    for (std::size_t a = 0; a < rows.size(); ++a) ridge += 1e-3 * rows[a][a];
    for (std::size_t a = 0; a < rows.size(); ++a) rows[a][a] += ridge;
    for (std::size_t a = 0; a < rows.size(); ++a) {
      for (std::size_t other = 0; other < rows.size(); ++other) {
        const double factor = other == a ? 0 : rows[other][a] / rows[a][a];
        for (std::size_t b = 0; b < rows[a].size(); ++b) rows[other][b] -= factor * rows[a][b];
      }
    }
    Direction slope{};
    for (std::size_t a = 0; a < rows.size(); ++a) slope[a] = rows[a].back() / rows[a][a];
    return slope;
  }
};

struct LinkStep {
  std::uint32_t a, b;
  Direction along;
  bool known;
  double seen, explained;
};

std::vector<double> remainders(const std::vector<LinkStep>& steps) {
  std::vector<double> sizes;
  for (const LinkStep& step : steps) {
    if (step.known) sizes.push_back(std::abs(step.seen - step.explained));
  }
  return sizes;
}

double usual_size(const std::vector<double>& sizes) {
  return kDeviationsPerMedian * quantile(sizes, 0.5);
}

// Each from the links of its cell and of that cell's neighbours.
std::vector<Direction> fit_slopes(const std::vector<LinkStep>& steps, std::size_t cells) {
  const double reach = kOutlyingSteps * std::max(usual_size(remainders(steps)), rounding_near(0));
  std::vector<SlopeSums> own(cells);
  for (const LinkStep& step : steps) {
    const double t = (step.seen - step.explained) / reach;
    if (!step.known || std::abs(t) >= 1) continue;
    for (const std::uint32_t cell : {step.a, step.b}) {
      own[cell].add(step.along, step.seen, (1 - t * t) * (1 - t * t));
    }
  }
  std::vector<SlopeSums> around = own;
  for (const LinkStep& step : steps) {
    around[step.a] += own[step.b];
    around[step.b] += own[step.a];
  }
  std::vector<Direction> slopes(cells);
  for (std::size_t cell = 0; cell < cells; ++cell) slopes[cell] = std::move(around[cell]).solve();
  return slopes;
}

// The heights whose steps are nearest to the explained ones, by conjugate gradients.
std::vector<double> integrate(const std::vector<LinkStep>& steps, std::size_t cells,
                              Workers& workers) {
  const auto product = [](const std::vector<double>& a, const std::vector<double>& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
  };
  const auto net_inflow = [&](const auto& flow) {
    std::vector<double> sums(cells);
    for (const LinkStep& step : steps) {
      const double amount = flow(step);
      sums[step.a] -= amount;
      sums[step.b] += amount;
    }
    return sums;
  };
  std::vector<double> heights(cells);
  std::vector<double> residual = net_inflow([](const LinkStep& step) { return step.explained; });
  std::vector<double> direction = residual;
  double squares = product(residual, residual);
  const double enough = 1e-6 * squares;
  for (int round = 0; round < kGradientSteps && squares > enough; ++round) {
    workers.checkpoint();
    const std::vector<double> change =
        net_inflow([&](const LinkStep& step) { return direction[step.b] - direction[step.a]; });
    const double length = squares / product(direction, change);
    for (std::size_t cell = 0; cell < cells; ++cell) {
      heights[cell] += length * direction[cell];
      residual[cell] -= length * change[cell];
    }
    const double before = std::exchange(squares, product(residual, residual));
    for (std::size_t cell = 0; cell < cells; ++cell) {
      direction[cell] = residual[cell] + squares / before * direction[cell];
    }
  }
  return heights;
}

}  // namespace

std::optional<Undulation> find_undulation(const CellTree& tree, const CellGraph& graph,
                                          const std::vector<Level>& levels, Workers& workers) {
  if (tree.axes() > kMostBinnedAxes) return {};
  std::vector<LinkStep> steps;
  steps.reserve(graph.links.size());
  std::vector<double> errors;
  for (const CellGraph::Link& link : graph.links) {
    const Level &a = levels[link.a], &b = levels[link.b];
    LinkStep step{link.a, link.b, {}, a.weight > 0 && b.weight > 0, b.mean - a.mean, 0};
    for (std::size_t k = 0; k < tree.axes(); ++k) {
      step.along[k] = tree.centre(graph.cells[link.b])[k] - tree.centre(graph.cells[link.a])[k];
    }
    if (step.known)
      errors.push_back(std::min(a.noise, b.noise) * std::sqrt(1 / a.weight + 1 / b.weight));
    steps.push_back(step);
  }
  if (errors.size() < kFewestLinks) return {};
  const double error = kErrorOfMedian * quantile(errors, 0.5);
  const double given = usual_size(remainders(steps)), wanted = kFlattenedShare * given;
  if (wanted <= std::max(error, rounding_near(0))) return {};

  std::vector<Direction> slopes;
  for (int round = 0; round < kReweightings; ++round) {
    workers.checkpoint();
    slopes = fit_slopes(steps, levels.size());
    for (LinkStep& step : steps) {
      step.explained = 0;
      for (std::size_t k = 0; k < tree.axes(); ++k) {
        step.explained += step.along[k] * (slopes[step.a][k] + slopes[step.b][k]) / 2;
      }
    }
  }
  const std::vector<double> left = remainders(steps);
  const double usual = usual_size(left), upper = kDeviationsPerQuartile * quantile(left, 0.75);
  if (usual > wanted || upper > std::max(kPlainErrors * error, kEvenRemainders * usual)) return {};

  Undulation found{integrate(steps, levels.size(), workers), {}, given};
  for (const Direction& slope : slopes) {
    found.slopes.insert(found.slopes.end(), slope.begin(), slope.begin() + tree.axes());
  }
  return found;
}

}  // namespace steadfit::detail
