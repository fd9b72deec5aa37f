#include "robust/table/cell_sums.hpp"

#include <algorithm>
#include <array>
#include <functional>
#include <numeric>

#include "robust/table/products.hpp"

namespace steadfit::detail {
namespace {

// There are few blocks, since each has sums of its own.
std::size_t block_for(std::size_t count) { return std::max<std::size_t>(4096, count / 16 + 1); }

template <class Body>
std::vector<double> sum_of_blocks(const WeightedRows& rows, const Body& body) {
  if (rows.count <= block_for(rows.count)) return body(0, rows.count);
  auto parts = rows.workers.map_blocks(rows.count, block_for(rows.count), body);
  for (std::size_t k = 1; k < parts.size(); ++k)
    std::transform(parts[k].begin(), parts[k].end(), parts[0].begin(), parts[0].begin(),
                   std::plus<>());
  return std::move(parts[0]);
}

// Runs visit(row, its first cell, its shares in that and the cells after it).
template <std::size_t Corners, class Visit>
void for_corners(const Term& term, const std::vector<Places>& places, std::size_t begin,
                 std::size_t end, const Visit& visit) {
  const Places &a = places[term.first], &b = places[term.second];
  for (std::size_t i = begin; i < end; ++i) {
    const double s = a.shares[i], t = b.shares[i];
    if constexpr (Corners == 2) {
      visit(i, a.cells[i], std::array{1 - s, s});
    } else {
      visit(i, a.cells[i] * term.stride + b.cells[i],
            std::array{(1 - s) * (1 - t), (1 - s) * t, s * (1 - t), s * t});
    }
  }
}

std::size_t corner_offset(const Term& term, std::size_t corner) {
  return corner / 2 * term.stride + corner % 2;
}

// Each cell has its corners side by side, so that a row adds one vector.
template <std::size_t Corners>
std::vector<double> sums_by_corners(const Term& term, const std::vector<Places>& places,
                                    const double* weights, const double* values, std::size_t begin,
                                    std::size_t end) {
  std::vector<std::array<double, Corners>> corners(term.heights.size());
  for_corners<Corners>(term, places, begin, end, [&](std::size_t i, std::size_t cell, auto shares) {
    const double value = weights[i] * values[i];
    for (std::size_t c = 0; c < Corners; ++c) corners[cell][c] += value * shares[c];
  });
  std::vector<double> sums(corners.size());
  for (std::size_t c = 0; c < Corners; ++c) {
    for (std::size_t cell = corner_offset(term, c); cell < sums.size(); ++cell)
      sums[cell] += corners[cell - corner_offset(term, c)][c];
  }
  return sums;
}

template <std::size_t Corners>
std::vector<double> gram_by_corners(const WeightedRows& rows, const Term& term,
                                    const Functions& basis) {
  constexpr std::size_t kMoments = Corners * Corners;
  const std::size_t cells = term.heights.size(), rank = basis.size(),
                    length = (cells / kMaxLanes + 1) * kMaxLanes;
  const std::vector<double> moments = sum_of_blocks(rows, [&](std::size_t begin, std::size_t end) {
    std::vector<double> sums(cells * kMoments);
    for_corners<Corners>(
        term, rows.table.places, begin, end, [&](std::size_t i, std::size_t cell, auto shares) {
          const double weight = rows.weights[i];
          for (std::size_t m = 0; m < kMoments; ++m)
            sums[cell * kMoments + m] += weight * shares[m / Corners] * shares[m % Corners];
        });
    return sums;
  });
  std::vector<double> left(rank * length), right(rank * length), gram(rank * rank);
  for (std::size_t j = 0; j < rank; ++j)
    std::copy(basis[j].begin(), basis[j].end(), &left[j * length]);
  for (std::size_t m = 0; m < moments.size(); ++m) {
    const std::size_t from = m / kMoments + corner_offset(term, m % Corners),
                      to = m / kMoments + corner_offset(term, m % kMoments / Corners);
    for (std::size_t j = 0; j < rank && moments[m] != 0; ++j)
      right[j * length + to] += moments[m] * left[j * length + from];
  }
  STEADFIT_PICK(add_products)(left.data(), right.data(), rank, length, gram.data());
  return gram;
}

}  // namespace

std::vector<double> cell_sums(const Term& term, const std::vector<Places>& places,
                              const double* weights, const double* values, std::size_t begin,
                              std::size_t end) {
  return term.is_pair() ? sums_by_corners<4>(term, places, weights, values, begin, end)
                        : sums_by_corners<2>(term, places, weights, values, begin, end);
}

std::vector<double> WeightedRows::sums(const Term& term, const double* values) const {
  return sum_of_blocks(*this, [&](std::size_t begin, std::size_t end) {
    return cell_sums(term, table.places, weights, values, begin, end);
  });
}

std::vector<double> WeightedRows::gram(const Term& term, const Functions& basis) const {
  return term.is_pair() ? gram_by_corners<4>(*this, term, basis)
                        : gram_by_corners<2>(*this, term, basis);
}

std::vector<double> WeightedRows::gram(
    const std::vector<std::pair<std::size_t, std::vector<double>>>& along) const {
  return sum_of_blocks(*this, [&](std::size_t begin, std::size_t end) {
    const std::size_t size = along.size();
    std::vector<double> sums(size * size), left(size * kBatch), right(size * kBatch);
    for (; begin < end; begin += kBatch) {
      workers.checkpoint_after(size * size);
      const std::size_t rows = std::min(kBatch, end - begin);
      if (rows < kBatch) std::fill(right.begin(), right.end(), 0.0);
      for (std::size_t j = 0; j < size; ++j) {
        const Places& at = table.places[along[j].first];
        for (std::size_t k = 0, i = begin; k < rows; ++k, ++i) {
          const double* knot = &along[j].second[at.cells[i]];
          left[j * kBatch + k] = knot[0] + at.shares[i] * (knot[1] - knot[0]);
          right[j * kBatch + k] = weights[i] * left[j * kBatch + k];
        }
      }
      STEADFIT_PICK(add_products)(left.data(), right.data(), size, kBatch, sums.data());
    }
    return sums;
  });
}

void WeightedRows::add(const Term& term, const std::vector<double>& values, double factor,
                       double* out) const {
  workers.for_blocks(count, block_for(count), [&](std::size_t begin, std::size_t end, std::size_t) {
    term.add(values, factor, table.places, begin, end, out);
  });
}

}  // namespace steadfit::detail
