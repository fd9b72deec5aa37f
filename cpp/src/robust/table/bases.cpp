#include "robust/table/bases.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace steadfit::detail {
namespace {

// A pair takes this many functions from each axis, and no axis of more cells than the second.
constexpr std::size_t kCoarseFunctions = 6, kMostPairedCells = 64;

// Functions on the cells, under the rows' share in each.
struct Space {
  std::vector<double> shares;

  double product(const std::vector<double>& a, const std::vector<double>& b) const {
    double sum = 0;
    for (std::size_t cell = 0; cell < a.size(); ++cell) sum += shares[cell] * a[cell] * b[cell];
    return sum;
  }
  // The others are orthonormal.
  void remove(const Functions& others, std::vector<double>& function) const {
    for (const std::vector<double>& other : others) {
      const double along = product(other, function);
      for (std::size_t cell = 0; cell < other.size(); ++cell) function[cell] -= along * other[cell];
    }
  }
  // Gram and Schmidt's step, twice for accuracy. Returns whether anything was left to add.
  bool extend(Functions& basis, std::vector<double> function) const {
    const double before = product(function, function);
    remove(basis, function);
    remove(basis, function);
    const double left = product(function, function);
    if (!(left > 1e-20 * before)) return false;
    for (double& value : function) value /= std::sqrt(left);
    basis.push_back(std::move(function));
    return true;
  }
  // Scales them together, so that their sum with unit coefficients has unit variance.
  void normalize(Functions& functions) const {
    double sum = 1e-100;
    for (const std::vector<double>& function : functions) sum += product(function, function);
    for (std::vector<double>& function : functions) {
      for (double& value : function) value /= std::sqrt(sum);
    }
  }
};

std::vector<double> indicator(std::size_t begin, std::size_t end, std::size_t cells) {
  std::vector<double> function(cells);
  std::fill(&function[begin], &function[end], 1.0);
  return function;
}

// Contrasts of the heaviest levels.
Functions contrasts(const Space& space) {
  const std::size_t cells = space.shares.size();
  std::vector<std::size_t> order(cells - 1);
  std::iota(order.begin(), order.end(), std::size_t{0});
  std::stable_sort(order.begin(), order.end(), [&](auto a, auto b) {
    return std::lround(1e7 * space.shares[a]) > std::lround(1e7 * space.shares[b]);
  });
  Functions functions;
  for (const std::size_t cell : order) {
    if (space.shares[cell] == 0 || functions.size() == kCoarseFunctions) break;
    functions.push_back(indicator(cell, cell + 1, cells));
    for (double& value : functions.back()) value -= space.shares[cell];
  }
  return functions;
}

// Orthogonal polynomials from degree 1 up, on a scale halfway between the values and their ranks.
// Their sizes fall as a cubic spline's do.
Functions polynomials(const Space& space, const std::vector<double>& knots) {
  const std::size_t count = knots.size(), cells = space.shares.size();
  const double present = std::reduce(space.shares.data(), space.shares.data() + count, 1e-100);
  std::vector<double> scale(cells);
  for (std::size_t k = 1; k < count; ++k) {
    scale[k] = scale[k - 1] + (space.shares[k - 1] + space.shares[k]) / 2 / present +
               (knots[k] - knots[k - 1]) / (knots.back() - knots[0]);
  }
  // Even shares keep the polynomials from soaring where the rows are few.
  const Space even{indicator(0, count, cells)};
  Functions basis;
  for (std::vector<double> next = even.shares; basis.size() < count && even.extend(basis, next);) {
    for (std::size_t k = 0; k < count; ++k) next[k] = basis.back()[k] * scale[k];
  }
  for (std::size_t degree = 1; degree < basis.size(); ++degree) {
    for (double& value : basis[degree]) value /= static_cast<double>(degree * degree);
  }
  return {basis.begin() + 1, basis.end()};
}

}  // namespace

AxisBases bases_of(const Table& table, std::size_t k) {
  const TableAxis& axis = table.axes[k];
  const std::size_t cells = axis.cells(), count = axis.knots.size();
  Space space{table.masses(k)};
  const double total = std::reduce(space.shares.begin(), space.shares.end());
  for (double& share : space.shares) share /= total;
  AxisBases out{space.shares, {}, {}, {}};
  if (axis.is_category) {
    if (cells <= kMostPairedCells) out.coarse = contrasts(space);
    space.normalize(out.coarse);
    return out;
  }

  Functions lines{std::vector<double>(cells, 1.0)}, present;
  if (space.shares[count] > 0) space.extend(lines, indicator(count, count + 1, cells));
  if (count > 1) {
    // Centred among the values, so that a missing one gets their mean.
    space.extend(present, indicator(0, count, cells));
    std::vector<double> line(cells);
    for (std::size_t cell = 0; cell < count; ++cell) line[cell] = axis.knots[cell] - axis.knots[0];
    if (space.extend(present, line)) lines.push_back(present.back());
  }
  out.coarse = out.lines = {lines.begin() + 1, lines.end()};
  if (count > 2) out.wiggle = polynomials(space, axis.knots);
  for (std::vector<double>& function : out.wiggle) space.remove(present, function);
  space.normalize(out.wiggle);
  for (std::size_t j = 0; j < out.wiggle.size() && out.coarse.size() < kCoarseFunctions; ++j)
    out.coarse.push_back(out.wiggle[j]);
  space.normalize(out.coarse);
  return out;
}

}  // namespace steadfit::detail
