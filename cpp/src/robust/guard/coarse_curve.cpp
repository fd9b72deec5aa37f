#include "robust/guard/coarse_curve.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "lipschitz/envelope.hpp"
#include "lipschitz/project.hpp"
#include "robust/guard/least_slope.hpp"
#include "robust/statistics/row_sums.hpp"

namespace steadfit::detail {
namespace {

// Under faint noise, the least slope falls short of the steepest by a factor of 1.4 on a sine, and
// by more where the steep part is short. At 3, ramps in corners pass.
constexpr double kShortfall = 2;

// Under loud noise it falls far shorter. But q labels can then hide a bump as high as the noise in
// any case, so the limit may also rise by this share of the labels' quartile range across q rows.
constexpr double kNoiseRise = 0.15;

// X is skewed if it spans this many quartile ranges. The limit is then taken along its ranks, if
// that halves how far the curve may rise.
constexpr double kSkewedExtent = 3;
// The L1 projection leaves a tent over a patch, so it is repeated, and a cell counts for less the
// further it was last moved. Starting from these shares of the limit lets the majority settle
// first.
constexpr std::array<double, 4> kStages{0.25, 0.5, 1, 1};

// What each cell's rows show.
struct Survey {
  std::vector<Testimony> testimonies;
  std::vector<double> centres, extents;  // per cell and axis

  Survey(const Rows& rows, const std::vector<CoarseCurve::Cell>& cells, Workers& workers)
      : testimonies(cells.size()), centres(cells.size() * rows.axes()), extents(centres.size()) {
    const std::size_t per_task = cells.size() * kRowBlock / (4 * rows.count) + 1;
    workers.for_blocks(cells.size(), per_task, [&](std::size_t first, std::size_t last, auto) {
      Quantiles labels;
      for (std::size_t i = first; i < last; ++i) {
        const std::size_t begin = cells[i].begin, size = cells[i].end - begin;
        const double* weights = rows.weights_from(begin);
        labels.assign(&rows.y[begin], weights, size);
        testimonies[i] = Testimony::of(labels, cells[i].total);
        for (std::size_t k = 0; k < rows.axes(); ++k) {
          const double* x = &rows.x[k][begin];
          const ColumnSums sums = STEADFIT_PICK(column_sums)(x, weights, size, x[0], 1);
          const double centre = centres[i * rows.axes() + k] = x[0] + sums.sum / sums.weight;
          extents[i * rows.axes() + k] = std::max(sums.high - centre, centre - sums.low);
        }
      }
    });
  }

  // The same, with each axis measured by the share of the cells that lie lower along it.
  Survey along_ranks() const {
    Survey ranked = *this;
    const std::size_t count = testimonies.size(), axes = centres.size() / count;
    std::vector<double> sorted(count);
    const auto rank = [&](double x) {
      const auto [low, high] = std::equal_range(sorted.begin(), sorted.end(), x);
      double place = static_cast<double>((low - sorted.begin()) + (high - sorted.begin())) / 2;
      if (low == high && low != sorted.begin() && low != sorted.end())
        place += (x - low[-1]) / (*low - low[-1]) - 0.5;
      return place / static_cast<double>(count);
    };
    for (std::size_t k = 0; k < axes; ++k) {
      for (std::size_t i = 0; i < count; ++i) sorted[i] = centres[i * axes + k];
      std::sort(sorted.begin(), sorted.end());
      for (std::size_t i = k; i < centres.size(); i += axes) {
        ranked.centres[i] = rank(centres[i]);
        ranked.extents[i] = (rank(centres[i] + extents[i]) - rank(centres[i] - extents[i])) / 2;
      }
    }
    return ranked;
  }

  // The sum over the axes of the centres' range, less this share of them at each end.
  double extent(double trimmed) const {
    std::vector<double> column(testimonies.size());
    const std::size_t axes = centres.size() / column.size();
    double sum = 0;
    for (std::size_t k = 0; k < axes; ++k) {
      for (std::size_t i = 0; i < column.size(); ++i) column[i] = centres[i * axes + k];
      sum += quantile(column, 1 - trimmed) - quantile(column, trimmed);
    }
    return sum;
  }

  // The median over the cells of the distance from floor `j` to ceiling `j`.
  double spread(std::size_t j, Bound range) const {
    std::vector<double> spreads;
    spreads.reserve(testimonies.size());
    for (const Testimony& cell : testimonies) spreads.push_back(cell.ceilings[j] - cell.floors[j]);
    return std::min(quantile(spreads, 0.5), range.high - range.low);
  }
};

// The usual L1 radius of a box of rows that weigh `poison`.
double radius_of(double poison, const Survey& survey, const std::vector<CoarseCurve::Cell>& cells) {
  const std::size_t axes = survey.extents.size() / cells.size();
  std::vector<double> radii;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    const double* extents = &survey.extents[i * axes];
    const double growth = std::pow(poison / cells[i].total, 1 / static_cast<double>(axes));
    if (const double radius = std::accumulate(extents, extents + axes, 0.0); radius > 0)
      radii.push_back(growth * radius);
  }
  return radii.empty() ? HUGE_VAL : quantile(radii, 0.5);
}

}  // namespace

CoarseCurve fit_coarse_curve(const Rows& rows, std::vector<CoarseCurve::Cell> cells, double poison,
                             std::vector<double> lipschitz, Bound range, Workers& workers) {
  const std::size_t count = cells.size(), axes = rows.axes();
  Survey survey(rows, cells, workers);
  CoarseCurve curve{std::move(cells), {}, 0};
  const auto limit_for = [&](const Survey& each) {
    return kShortfall *
               least_slope(each.testimonies, {each.centres.data(), count, axes}, poison, workers) +
           kNoiseRise * each.spread(1, range) / radius_of(poison, each, curve.cells);
  };
  if (lipschitz.empty()) {
    lipschitz.assign(axes, curve.slope = limit_for(survey));
  }
  if (curve.slope > 0 && survey.extent(0) > kSkewedExtent * survey.extent(0.25)) {
    Survey ranked = survey.along_ranks();
    const double along_ranks = limit_for(ranked);
    if (2 * along_ranks * ranked.extent(0) < curve.slope * survey.extent(0)) {
      lipschitz.assign(axes, along_ranks);
      survey = std::move(ranked);
    }
  }
  const MatrixView centres{survey.centres.data(), count, axes};
  for (std::size_t i = 0; i < count * axes; ++i)
    curve.cells[i / axes].reach += lipschitz[i % axes] * survey.extents[i];

  // The chain through all the cells leaves no island free to go anywhere.
  Graph limits{count, {}};
  double across = 0;
  const auto link = [&](std::uint32_t a, std::uint32_t b) {
    limits.edges.push_back({a, b, allowed_change(centres.row(a), centres.row(b), lipschitz)});
    across = std::max(across, allowed_change(centres.row(0), centres.row(b), lipschitz));
  };
  for (std::uint32_t i = 1; i < count; ++i) link(i - 1, i);
  if (axes > 1) curve.links = near_pairs(centres, Hidden::left_out, workers);
  for (const auto& [a, b] : curve.links) {
    if (b != a + 1) link(a, b);
  }

  std::vector<double> medians, weights;
  for (std::size_t i = 0; i < count; ++i) {
    medians.push_back(
        std::clamp(survey.testimonies[i].median, range.low - 2 * across, range.high + 2 * across));
    weights.push_back(curve.cells[i].total);
  }
  const double doubt = std::max(survey.spread(0, range), 1e-4 * across + 1e-200);
  for (const double stage : kStages) {
    Graph graph = limits;
    for (Edge& edge : graph.edges) edge.limit *= stage;
    const std::vector<double> values = project(graph, medians, weights, workers).values;
    for (std::size_t i = 0; i < count; ++i) {
      curve.cells[i].value = values[i];
      const double trust = doubt / (doubt + std::abs(values[i] - medians[i]));
      weights[i] = curve.cells[i].total * std::max(trust * trust, 1e-9);
    }
  }
  return curve;
}

}  // namespace steadfit::detail
