#include "robust/table/monotone_terms.hpp"

#include <algorithm>

namespace steadfit::detail {
namespace {

// Runs visit(first height, stride) for each line of a term's heights along an axis.
template <class Visit>
void for_lines_along(std::size_t axis, Term& term, const Visit& visit) {
  const std::size_t stride = term.stride,
                    lines = axis == term.first ? stride : term.heights.size() / stride;
  for (std::size_t line = 0; line < lines; ++line) {
    if (axis == term.first) visit(&term.heights[line], stride);
    if (axis != term.first) visit(&term.heights[line * stride], std::size_t{1});
  }
}

// Isotonic regression, by pooling adjacent violators. It keeps the order between any two lines.
void pool(double* heights, std::size_t stride, const std::vector<double>& masses, std::size_t count,
          int sign) {
  struct Pool {
    double height, mass;
    std::size_t end;
  };
  std::vector<Pool> pools;
  for (std::size_t i = 0; i < count; ++i) {
    Pool next{heights[i * stride], masses[i] + 1e-6, i + 1};
    for (; !pools.empty() && sign * (next.height - pools.back().height) < 0; pools.pop_back()) {
      next.mass += pools.back().mass;
      next.height += (pools.back().height - next.height) * pools.back().mass / next.mass;
    }
    pools.push_back(next);
  }
  for (std::size_t i = 0, k = 0; i < count; k += ++i == pools[k].end ? 1 : 0)
    heights[i * stride] = pools[k].height;
}

// The main effect's rise over each interval goes to the pairs, by how far each falls there.
void share_out(std::size_t axis, std::size_t count, int sign, std::vector<Term>& terms) {
  std::vector<Term*> pairs;
  for (Term& term : terms) {
    if (term.is_pair() && (term.first == axis || term.second == axis)) pairs.push_back(&term);
  }
  std::vector<double>& main = terms[axis].heights;
  for (std::size_t i = 1; i < count && !pairs.empty(); ++i) {
    std::vector<double> falls(pairs.size(), 1e-100);
    double total = 0;
    for (std::size_t k = 0; k < pairs.size(); total += falls[k++]) {
      for_lines_along(axis, *pairs[k], [&](const double* line, std::size_t stride) {
        falls[k] = std::max(falls[k], sign * (line[(i - 1) * stride] - line[i * stride]));
      });
    }
    const double rise = main[i] - main[i - 1];
    for (std::size_t k = 0; k < pairs.size(); ++k) {
      for_lines_along(axis, *pairs[k], [&](double* line, std::size_t stride) {
        for (std::size_t j = i; j < count; ++j) line[j * stride] += rise * (falls[k] / total);
      });
    }
    for (std::size_t j = i; j < count; ++j) main[j] -= rise;
  }
}

}  // namespace

void make_monotone(const Table& table, std::vector<Term>& terms) {
  std::vector<std::size_t> axes;
  for (std::size_t k = 0; k < table.level_axis(); ++k) {
    if (table.signs[k] != 0) axes.push_back(k);
  }
  for (const std::size_t k : axes) share_out(k, table.axes[k].knots.size(), table.signs[k], terms);
  for (const std::size_t k : axes) {
    const std::vector<double> masses = table.masses(k);
    for (Term& term : terms) {
      if (term.first != k && term.second != k) continue;
      for_lines_along(k, term, [&](double* line, std::size_t stride) {
        pool(line, stride, masses, table.axes[k].knots.size(), table.signs[k]);
      });
    }
  }
}

}  // namespace steadfit::detail
