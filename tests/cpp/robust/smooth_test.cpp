#include <algorithm>
#include <catch2/catch.hpp>

#include "robust/data.hpp"
#include "robust/smooth/line_windows.hpp"
#include "robust/smooth/local_fit.hpp"
#include "runtime/instruction_sets.hpp"

using namespace stages;

namespace {

// Weighted least squares by the normal equations.
class LeastSquares {
 public:
  void add(std::vector<double> terms, double label, double weight) {
    system_.resize(terms.size(), std::vector<double>(terms.size() + 1));
    terms.push_back(label);
    for (std::size_t a = 0; a < system_.size(); ++a) {
      for (std::size_t b = 0; b < terms.size(); ++b) system_[a][b] += weight * terms[a] * terms[b];
    }
  }

  double first_coefficient() {
    for (std::size_t pivot = 0; pivot < system_.size(); ++pivot) {
      for (std::size_t row = 0; row < system_.size(); ++row) {
        const double factor = row == pivot ? 0 : system_[row][pivot] / system_[pivot][pivot];
        for (std::size_t i = 0; i <= system_.size(); ++i) {
          system_[row][i] -= factor * system_[pivot][i];
        }
      }
    }
    return system_[0].back() / system_[0][0];
  }

 private:
  std::vector<std::vector<double>> system_;
};

// The local quadratic at `point`, summed row by row with the kernel taken at each cell's centre.
double direct_fit(const Rows& rows, const CellTree& tree, Cut cut, const double* point,
                  double radius) {
  LeastSquares fit;
  for (const NodeId id : tree.cells(cut)) {
    const double kernel =
        1 - squared_distance(point, tree.centre(id), rows.axes()) / (radius * radius);
    for (std::size_t i = tree[id].begin; kernel > 0 && i < tree[id].end; ++i) {
      std::vector<double> terms{1};
      for (std::size_t a = 0; a < rows.axes(); ++a) {
        terms.push_back(rows.x[a][i] - point[a]);
        for (std::size_t b = rows.axes() > Basis::kMostCrossedAxes ? a : 0; b <= a; ++b) {
          terms.push_back((rows.x[a][i] - point[a]) * (rows.x[b][i] - point[b]));
        }
      }
      fit.add(terms, rows.y[i], kernel * rows.weight_of(i));
    }
  }
  return fit.first_coefficient();
}

// The value at `x` of the polynomial around one cell, with the kernel taken of the cells' numbers.
double direct_fit(const Series& series, Stretch stretch, Bandwidth width, std::size_t cell,
                  std::size_t degree, double x) {
  LeastSquares fit;
  for (std::size_t i = stretch.begin; i < stretch.end; ++i) {
    const double u =
        (static_cast<double>((i - stretch.begin) >> width.level) - static_cast<double>(cell)) /
        width.radius;
    if (u * u >= 1) continue;
    std::vector<double> terms{1};
    while (terms.size() <= degree) terms.push_back(terms.back() * (series.x[i] - x));
    fit.add(terms, series.y[i], (1 - u * u) * series.weight[i]);
  }
  return fit.first_coefficient();
}

std::array<double, 3> values_by_degree(const LineFits& fits, std::size_t i, double x) {
  const double t = x - fits.x[i], p = t - fits.mean[i];
  const double q = t * t - fits.square[i] - fits.skew[i] * p;
  const double line = fits.coefficients[0][i] + fits.coefficients[1][i] * p;
  return {fits.coefficients[0][i], line, line + fits.coefficients[2][i] * q};
}

Series uneven_series(const std::vector<double>& y) {
  Series series = series_of(y);
  for (std::size_t i = 0; i < y.size(); ++i) {
    series.x[i] += 0.45 * std::sin(static_cast<double>(i * i));
    series.weight[i] = static_cast<double>(1 + i % 3);
  }
  return series;
}

}  // namespace

TEST_CASE("a local fit from merged moments equals least squares on the rows") {
  const std::size_t axes = GENERATE(1U, 2U, 3U, 8U);
  on_each_instruction_set([&] {
    const Cloud data(900, axes, 2);
    Workers workers;
    Rows rows = load_rows(data.samples(), {}, workers);
    for (double& label : rows.y) label = std::ldexp(label, rows.labels.exponent);
    CellTree tree(rows, workers);
    tree.refine({3}, workers);
    const Basis basis(axes, 2);
    const Summaries summaries(rows, tree, basis, rows.weight.data(), {3}, workers);

    const Smoothing smoothing{{40, 0}, {7, 0}, 2, 0};
    LocalFit fit(summaries, smoothing);
    const std::vector<NodeId> cells = tree.cells(smoothing.cut);
    for (std::size_t i = 0; i < cells.size(); i += 17) {
      const double* point = tree.centre(cells[i]);
      fit.fit(point, smoothing.span);
      if (fit.radius() >= 2 * tree[0].radius) continue;  // reported no further than this
      double mass = 0;
      for (const NodeId id : cells) {
        const double squared = squared_distance(point, tree.centre(id), axes);
        mass += tree[id].weight * std::max(1 - squared / (fit.radius() * fit.radius()), 0.0);
      }
      REQUIRE(mass == Approx(40).epsilon(1e-9));
      REQUIRE(fit.coefficients(2)[0] ==
              Approx(direct_fit(rows, tree, smoothing.cut, point, fit.radius())).margin(1e-6));
    }
  });
}

TEST_CASE("a fit along a line of cells equals least squares on the sites") {
  const Series series = uneven_series(wave(700, 1));
  const Stretch stretch{13, 690};
  on_each_instruction_set([&] {
    Workers workers;
    for (const Bandwidth width : {Bandwidth{0, 4.5}, Bandwidth{1, 6}, Bandwidth{3, 8.5}}) {
      const CellLine direct(series, stretch, width.level, workers);
      const CellLine merged =
          width.level == 0 ? direct
                           : CellLine(series, stretch, width.level - 1, workers).coarser(workers);
      for (const CellLine* cells : {&direct, &merged}) {
        LineFits fits;
        cells->fit(width.radius, 2, 10, 21, fits);
        double error = 0;
        for (std::size_t i = 0; i < 21; ++i) {
          const double x = series.x[stretch.begin + cells->start(10 + i)];
          for (std::size_t degree = 0; degree < 3; ++degree) {
            error += std::abs(values_by_degree(fits, i, x)[degree] -
                              direct_fit(series, stretch, width, 10 + i, degree, x));
          }
        }
        CAPTURE(width.level);
        CHECK(error < 1e-7);
      }
    }
  });
}

TEST_CASE("fits along a line are exact on a parabola up to the ends of their stretch") {
  const Stretch stretch{20, 123};
  Series series = uneven_series(std::vector<double>(150, 1e6));
  for (std::size_t i = stretch.begin; i < stretch.end; ++i) {
    series.y[i] = std::pow(series.x[i] / 50 - 1, 2);
  }
  on_each_instruction_set([&] {
    Workers workers;
    for (const std::size_t level : {0U, 2U}) {
      const CellLine cells(series, stretch, level, workers);
      LineFits fits;
      cells.fit(5, 2, 0, cells.count(), fits);
      double error = 0;
      for (std::size_t i = stretch.begin; i < stretch.end; ++i) {
        const std::size_t cell = cells.cell_of(i - stretch.begin);
        error += std::abs(values_by_degree(fits, cell, series.x[i])[2] - series.y[i]);
      }
      CHECK(error < 1e-6);
    }
  });
}
