// The rows that seasons are fitted to, and how they are spaced.
#pragma once

#include <algorithm>

namespace steadfit::detail {

/// At least one row, in the order of x.
struct Timeline {
  const double *x, *y;
  const double* weight;  ///< null if all are 1; a weight may be 0
  std::size_t count;

  double weight_of(std::size_t i) const { return weight == nullptr ? 1 : weight[i]; }
  double span() const { return x[count - 1] - x[0]; }
  /// The first row at or after `at`.
  std::size_t find(double at) const {
    return static_cast<std::size_t>(std::lower_bound(x, x + count, at) - x);
  }
  /// The same, if it is known to be `from` or a little after.
  std::size_t find(double at, std::size_t from) const {
    std::size_t reach = 16;
    for (; from + reach < count && x[from + reach] < at; reach *= 2) from += reach;
    return from + part(from, std::min(from + reach, count)).find(at);
  }
  Timeline part(std::size_t begin, std::size_t end) const {
    return {x + begin, y + begin, weight == nullptr ? nullptr : weight + begin, end - begin};
  }
};

/// Less the few rows, such as unset dates, that lie further from the rest than those span.
Timeline without_remote_rows(const Timeline& rows);

struct Spacing {
  double step = 0;       ///< the usual distance between sites; 0 if there is one
  double origin = 0;     ///< a point of the lattice, near the first row
  bool regular = false;  ///< nearly all rows lie near whole steps from it
};

/// From a sample of the rows.
Spacing find_spacing(const Timeline& rows);

}  // namespace steadfit::detail
