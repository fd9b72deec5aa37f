// The additive part of a table's fit: polygons along single axes, and bilinear patches on pairs.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "runtime/buffer.hpp"
#include "runtime/state.hpp"

namespace steadfit::detail {

constexpr double kDay = 86400;

/// Where some rows lie along an axis: a share of the way from one cell's knot to the next.
struct Places {
  Buffer<std::uint16_t> cells;
  Buffer<double> shares;
  Buffer<std::uint8_t> bins;  ///< for the trees; 0 is a missing value

  explicit Places(std::size_t count = 0) : cells(count), shares(count), bins(count) {}
};

/// A column, or a part of the calendar of a column of dates.
struct TableAxis {
  /// Cells and bins must fit their types.
  static constexpr std::size_t kMostLevels = 65000, kMostBins = 254;

  std::size_t column = 0;
  bool is_category = false;
  /// With a period, it is the seconds into that, and as a category the whole days.
  double period = 0, shift = 0;
  std::vector<double> knots = {};  ///< rising; a category's levels
  /// A number's bin is 1 more than the edges below it. A category has one for each cell.
  std::vector<double> edges = {}, cell_bins = {};
  double missing_bin = 0;

  std::size_t missing_cell() const { return knots.size(); }
  std::size_t unseen_cell() const { return knots.size() + 1; }
  /// The last is only ever read with a share of 0.
  std::size_t cells() const { return knots.size() + 3; }

  double value_of(double x) const;
  /// Stores the places of the rows [begin, end), whose columns are x[0], x[stride], ...
  void place(const double* x, std::size_t stride, std::size_t begin, std::size_t end,
             Places& out) const;

  void save(State& state, const std::string& name) const;
  /// Throws std::invalid_argument if the state is damaged.
  static TableAxis load(const State& state, const std::string& name, std::size_t columns);
};

struct Term {
  std::size_t first, second;  ///< its axes; the same for a main effect
  std::size_t stride;         ///< between the first's cells: those of the second, or 1
  /// Per cell. The latter are those of the heights, under unit noise.
  std::vector<double> heights, variances;

  bool is_pair() const { return first != second; }
  /// Adds `factor` times the interpolated `values` to out[begin, end).
  void add(const std::vector<double>& values, double factor, const std::vector<Places>& places,
           std::size_t begin, std::size_t end, double* out) const;
};

void save_terms(const std::vector<Term>& terms, State& state, const std::string& name);
/// Throws std::invalid_argument if the state is damaged.
std::vector<Term> load_terms(const State& state, const std::string& name,
                             const std::vector<TableAxis>& axes);

/// An array of sizes that a sum of thousands keeps finite.
const std::vector<double>& moderate_array(const State& state, const std::string& name);

}  // namespace steadfit::detail
