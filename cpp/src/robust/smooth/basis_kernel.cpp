#include "robust/cells/packs.hpp"
#include "robust/smooth/basis.hpp"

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

}  // namespace

void sum_moments(const BasisView& basis, const RowRun& rows, const double* weights, double* scratch,
                 double* moments) {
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

void studentize(const BasisView& basis, const RowRun& rows, std::size_t terms,
                const double* coefficients, const double* whitener, std::size_t stride,
                double* scratch, double* weights_then_residuals) {
  const Packs values{scratch}, x = values.from(terms);
  values.set(0, broadcast(1));
  for (std::size_t i = rows.begin; i < rows.end; i += kLanes) {
    expand(basis, rows, i, terms, x, values);
    Pack residual = load_some(rows.y + i, rows.end - i, 0);
    Pack leverage = broadcast(0);
    for (std::size_t a = 0; a < terms; ++a) {
      residual -= values[a] * coefficients[a];
      Pack whitened = broadcast(0);
      for (std::size_t b = 0; b <= a; ++b) whitened += values[b] * whitener[a * stride + b];
      leverage += whitened * whitened;
    }
    const Pack weight = load_some(weights_then_residuals + i, rows.end - i, 0);
    // The pull of one observation, so that a weighted row and its copies agree.
    const Pack pull =
        rows.weights != nullptr ? weight / load_some(rows.weights + i, rows.end - i, 1) : weight;
    const Pack pulled = max(1 - pull * leverage, broadcast(0.1));
    // Being hard to predict excuses a dropped row only so far, or poison far out would return.
    const Pack variance = weight > 0 ? pulled : 1 + min(leverage, broadcast(8));
    store_some(weights_then_residuals + i, rows.end - i, residual / sqrt(variance));
  }
}

}  // namespace steadfit::detail::STEADFIT_ISA
