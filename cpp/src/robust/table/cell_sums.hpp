// Sums over a table's rows, by the cells of a term or by functions on them.
#pragma once

#include <utility>
#include <vector>

#include "robust/table/bases.hpp"

namespace steadfit::detail {

/// Of weights times values over the rows [begin, end), with each shared among the cells around it.
std::vector<double> cell_sums(const Term& term, const std::vector<Places>& places,
                              const double* weights, const double* values, std::size_t begin,
                              std::size_t end);

/// The first `count` rows of a table, under some weights.
struct WeightedRows {
  const Table& table;
  std::size_t count;
  const double* weights;
  Workers& workers;

  std::vector<double> sums(const Term& term, const double* values) const;
  /// The weighted sums of products of functions on the term's cells: the lower triangle, row-major.
  std::vector<double> gram(const Term& term, const Functions& basis) const;
  /// The same for functions along different axes.
  std::vector<double> gram(
      const std::vector<std::pair<std::size_t, std::vector<double>>>& along) const;
  /// Adds `factor` times the term's interpolated `values` to each row's `out`.
  void add(const Term& term, const std::vector<double>& values, double factor, double* out) const;
};

}  // namespace steadfit::detail
