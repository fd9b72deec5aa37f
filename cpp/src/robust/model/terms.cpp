#include "robust/model/terms.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

namespace steadfit::detail {
namespace {

// How many of the rising values are at most x. It has no branch to mispredict.
std::size_t count_up_to(const std::vector<double>& values, double x) {
  if (values.empty()) return 0;
  std::size_t low = 0;
  for (std::size_t size = values.size(); size > 1; size -= size / 2)
    low += values[low + size / 2] <= x ? size / 2 : 0;
  return low + (values[low] <= x ? 1 : 0);
}

bool is_below(double value, std::size_t end) {
  return value >= 0 && value < static_cast<double>(end);
}

}  // namespace

double TableAxis::value_of(double x) const {
  if (period == 0) return x;
  const double phase = x + shift - period * std::floor((x + shift) / period);
  return is_category ? std::floor(phase / kDay) : phase;
}

void TableAxis::place(const double* x, std::size_t stride, std::size_t begin, std::size_t end,
                      Places& out) const {
  for (std::size_t i = begin; i < end; ++i, x += stride) {
    const double value = value_of(*x);
    std::size_t cell = std::max<std::size_t>(count_up_to(knots, value), 1) - 1;
    double share = 0, bin = missing_bin;
    if (std::isnan(value) || knots.empty()) {
      cell = std::isnan(value) ? missing_cell() : unseen_cell();
    } else if (is_category) {
      cell = knots[cell] == value ? cell : unseen_cell();
    } else {
      if (cell + 1 < knots.size())
        share = std::max(value - knots[cell], 0.0) / (knots[cell + 1] - knots[cell]);
      bin = static_cast<double>(count_up_to(edges, value) + 1);
    }
    out.cells[i] = static_cast<std::uint16_t>(cell);
    out.shares[i] = share;
    out.bins[i] = static_cast<std::uint8_t>(cell_bins.empty() ? bin : cell_bins[cell]);
  }
}

void TableAxis::save(State& state, const std::string& name) const {
  std::vector<double>& all = state.arrays[name];
  all = {static_cast<double>(column),      is_category ? 1.0 : 0.0, period, shift, missing_bin,
         static_cast<double>(knots.size())};
  for (const auto* part : {&knots, &edges, &cell_bins})
    all.insert(all.end(), part->begin(), part->end());
}

TableAxis TableAxis::load(const State& state, const std::string& name, std::size_t columns) {
  constexpr std::size_t kFields = 6;
  const std::vector<double>& all = moderate_array(state, name);
  if (all.size() < kFields || !is_below(all[0], columns) || (all[2] != 0 && all[2] < 1) ||
      !is_below(all[4], kMostBins + 1) ||
      !is_below(all[5], std::min(all.size() - kFields, kMostLevels) + 1))
    State::damaged(name, "is no axis");
  const double *first = all.data() + kFields, *rest = first + static_cast<std::size_t>(all[5]);
  TableAxis axis{static_cast<std::size_t>(all[0]), all[1] != 0, all[2], all[3], {first, rest}};
  axis.missing_bin = all[4];
  (axis.is_category ? axis.cell_bins : axis.edges).assign(rest, all.data() + all.size());
  const auto is_bin = [](double bin) { return is_below(bin, kMostBins + 1); };
  if (std::adjacent_find(first, rest, std::greater_equal<>()) != rest ||
      axis.edges.size() >= kMostBins ||
      (axis.is_category && axis.cell_bins.size() != axis.cells()) ||
      !std::all_of(axis.cell_bins.begin(), axis.cell_bins.end(), is_bin))
    State::damaged(name, "has bad knots or bins");
  return axis;
}

void Term::add(const std::vector<double>& values, double factor, const std::vector<Places>& places,
               std::size_t begin, std::size_t end, double* out) const {
  const Places &a = places[first], &b = places[second];
  const auto between = [](const double* at, double share) {
    return at[0] + share * (at[1] - at[0]);
  };
  if (!is_pair()) {
    for (std::size_t i = begin; i < end; ++i)
      out[i] += factor * between(&values[a.cells[i]], a.shares[i]);
    return;
  }
  for (std::size_t i = begin; i < end; ++i) {
    const double* corner = &values[a.cells[i] * stride + b.cells[i]];
    const double low = between(corner, b.shares[i]), high = between(corner + stride, b.shares[i]);
    out[i] += factor * (low + a.shares[i] * (high - low));
  }
}

void save_terms(const std::vector<Term>& terms, State& state, const std::string& name) {
  std::vector<double>&axes = state.arrays[name + "axes"], &heights = state.arrays[name + "heights"],
  &variances = state.arrays[name + "variances"];
  for (const Term& term : terms) {
    axes.insert(axes.end(), {static_cast<double>(term.first), static_cast<double>(term.second)});
    heights.insert(heights.end(), term.heights.begin(), term.heights.end());
    variances.insert(variances.end(), term.variances.begin(), term.variances.end());
  }
}

std::vector<Term> load_terms(const State& state, const std::string& name,
                             const std::vector<TableAxis>& axes) {
  const std::vector<double>&pairs = state.array(name + "axes"),
        &heights = moderate_array(state, name + "heights"),
        &variances = moderate_array(state, name + "variances");
  std::vector<Term> terms;
  for (std::size_t k = 0, done = 0; k + 1 < pairs.size(); k += 2) {
    if (!is_below(pairs[k], axes.size()) || !is_below(pairs[k + 1], axes.size()))
      State::damaged(name + "axes", "names no axis at index ", k);
    const auto first = static_cast<std::size_t>(pairs[k]),
               second = static_cast<std::size_t>(pairs[k + 1]);
    const std::size_t stride = first == second ? 1 : axes[second].cells(),
                      end = done + axes[first].cells() * stride;
    if (end > std::min(heights.size(), variances.size()))
      State::damaged(name + "heights", "is too short");
    terms.push_back({first,
                     second,
                     stride,
                     {&heights[done], heights.data() + end},
                     {&variances[done], variances.data() + end}});
    done = end;
  }
  return terms;
}

const std::vector<double>& moderate_array(const State& state, const std::string& name) {
  const std::vector<double>& values = state.array(name);
  for (const double value : values) {
    if (std::abs(value) > 1e150) State::damaged(name, "holds ", value);
  }
  return values;
}

}  // namespace steadfit::detail
