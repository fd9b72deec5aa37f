// Least squares on a few short columns, by Gram and Schmidt's method.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

namespace steadfit::detail {

using Column = std::vector<double>;

inline double dot(const Column& a, const Column& b) {
  return std::transform_reduce(a.begin(), a.end(), b.begin(), 0.0);
}

/// The terms of a fit, made orthonormal in the order of their adding.
class Terms {
 public:
  std::size_t size() const { return terms_.size(); }
  const Column& last() const { return terms_.back(); }

  /// Leaves what the terms cannot fit.
  void remove_from(Column& column) const {
    for (const Column& term : terms_) {
      const double along = dot(term, column);
      for (std::size_t i = 0; i < column.size(); ++i) column[i] -= along * term[i];
    }
  }

  /// `weight` is that of all the rows, beside which a term may be mere rounding.
  void add(Column term, double weight) {
    remove_from(term);
    const double scale = 1 / std::sqrt(std::max(dot(term, term), 1e-20 * weight));
    for (double& value : term) value *= scale;
    terms_.push_back(std::move(term));
  }

 private:
  std::vector<Column> terms_;
};

}  // namespace steadfit::detail
