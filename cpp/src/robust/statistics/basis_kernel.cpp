#include "robust/statistics/basis.hpp"
#include "robust/statistics/packs.hpp"

namespace steadfit::detail::STEADFIT_ISA {
namespace {

// Fills values[1..count) with values[0] times each power of the rows from `i` on.
inline void expand(const BasisView& basis, const RowRun& rows, std::size_t i, std::size_t count,
                   Packs x, Packs values) {
  for (std::size_t k = 0; k < basis.axes; ++k) {
    x.set(k, load_some(rows.x[k] + i, rows.end - i, rows.origin[k]) - rows.origin[k]);
  }
  for (std::size_t m = 1; m < count; ++m) {
    const Step step = basis.products[m - 1];
    values.set(m, values[step.from] * x[step.axis]);
  }
}

// With two features every sum has a register. They are indexed by the power of each feature.
void sum_plane_moments(const BasisView& basis, const RowRun& rows, const double* weights,
                       double* moments) {
  Pack powers[5][5] = {}, labels[3][3] = {}, squares = broadcast(0);
  for (std::size_t i = rows.begin; i < rows.end; i += kLanes) {
    const auto offset = [&](std::size_t k) {
      return load_some(rows.x[k] + i, rows.end - i, rows.origin[k]) - rows.origin[k];
    };
    const Pack u = offset(0), v = offset(1), y = load_some(rows.y + i, rows.end - i, 0);
    const Pack of_v[5] = {broadcast(1), v, v * v, v * v * v, (v * v) * (v * v)};
    Pack of_u = load_some(weights + i, rows.end - i, 0);
    squares += of_u * y * y;
    for (std::size_t a = 0; a < 5; ++a, of_u *= u) {
      for (std::size_t b = 0; a + b < 5; ++b) powers[a][b] += of_u * of_v[b];
      for (std::size_t b = 0; a + b < 3; ++b) labels[a][b] += of_u * y * of_v[b];
    }
  }
  std::size_t exponents[15][2] = {};
  for (std::size_t m = 0; m < basis.powers; ++m) {
    if (m > 0) {
      const Step step = basis.products[m - 1];
      for (std::size_t k = 0; k < 2; ++k)
        exponents[m][k] = exponents[step.from][k] + (k == step.axis ? 1 : 0);
    }
    const auto [a, b] = exponents[m];
    moments[m] = sum(powers[a][b]);
    if (m < basis.terms) moments[basis.powers + m] = sum(labels[a][b]);
  }
  moments[basis.powers + basis.terms] = sum(squares);
}

}  // namespace

void sum_moments(const BasisView& basis, const RowRun& rows, const double* weights, double* scratch,
                 double* moments) {
  if (basis.axes == 2) return sum_plane_moments(basis, rows, weights, moments);

  const std::size_t count = basis.powers + basis.terms + 1;
  const Packs sums{scratch}, powers = sums.from(count), x = powers.from(count);
  for (std::size_t m = 0; m < count; ++m) sums.set(m, broadcast(0));
  for (std::size_t i = rows.begin; i < rows.end; i += kLanes) {
    const Pack weight = load_some(weights + i, rows.end - i, 0);
    const Pack y = load_some(rows.y + i, rows.end - i, 0);
    powers.set(0, weight);
    expand(basis, rows, i, basis.powers, x, powers);
    for (std::size_t m = 0; m < basis.powers; ++m) sums.add(m, powers[m]);
    for (std::size_t m = 0; m < basis.terms; ++m) sums.add(basis.powers + m, powers[m] * y);
    sums.add(count - 1, weight * y * y);
  }
  for (std::size_t m = 0; m < count; ++m) moments[m] = sum(sums[m]);
}

void take_residuals(const BasisView& basis, const RowRun& rows, const Polynomial& fit,
                    double* scratch, double* residuals, double* variances) {
  const Packs values{scratch}, x = values.from(fit.terms);
  values.set(0, broadcast(1));
  for (std::size_t i = rows.begin; i < rows.end; i += kLanes) {
    expand(basis, rows, i, fit.terms, x, values);
    Pack residual = load_some(rows.y + i, rows.end - i, 0), variance = broadcast(0);
    for (std::size_t a = 0; a < fit.terms; ++a) {
      residual -= values[a] * fit.coefficients[a];
      if (fit.covariance == nullptr) continue;
      const double* row = fit.covariance + a * fit.terms;
      Pack half = values[a] * (row[a] / 2);
      for (std::size_t b = 0; b < a; ++b) half += values[b] * row[b];
      variance += 2 * half * values[a];
    }
    store_some(residuals + i, rows.end - i, residual);
    if (fit.covariance != nullptr) store_some(variances + (i - rows.begin), rows.end - i, variance);
  }
}

}  // namespace steadfit::detail::STEADFIT_ISA
