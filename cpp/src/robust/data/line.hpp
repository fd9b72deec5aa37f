// The rows of one feature in order, grouped into sites: the rows that share an x.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "robust/data/hierarchy.hpp"
#include "robust/data/rows.hpp"

namespace steadfit::detail {

/// A view of a Layout.
struct Line {
  const Rows& rows;                    ///< by x, then by label
  const Buffer<std::uint32_t>& first;  ///< each site's first row, then the number of rows
  const double* y;                     ///< the rows' labels, or what seasons leave of them

  std::size_t sites() const { return first.size() - 1; }
  double x(std::size_t site) const { return rows.x[0][first[site]]; }
  /// Whether each site is one row of weight 1.
  bool is_plain() const { return sites() == rows.count && rows.weight.empty(); }
};

/// Copies of one label are weaker evidence than labels that differ and agree.
inline double worth_of_copies(double weight) {
  constexpr double kCopiesPerObservation = 8;
  return 1 + weight / kCopiesPerObservation;
}

/// Sorts the rows, counts their weights in observations, and returns each site's first row.
Buffer<std::uint32_t> make_sites(Rows& rows, Workers& workers);

/// The sites that have weight in a fit, each reduced to its mean label.
struct Series {
  Buffer<double> x, y, weight;
  /// These two are empty if each site is one observation.
  Buffer<double> squares;       ///< of the labels about that mean
  Buffer<double> observations;  ///< how many independent labels the site has
  Buffer<std::uint32_t> site;
  Buffer<double> precision;  ///< the reciprocal of the noise's variance; empty until that is known

  std::size_t size() const { return x.size(); }
  void resize(std::size_t size, bool plain = false);
  double squares_at(std::size_t i) const { return squares.empty() ? 0 : squares[i]; }
  double observations_at(std::size_t i) const { return observations.empty() ? 1 : observations[i]; }
  /// The first place whose x is at least `at`.
  std::size_t place_of(double at) const {
    return static_cast<std::size_t>(std::lower_bound(x.begin(), x.end(), at) - x.begin());
  }
};

/// The places [begin, end) of a series.
struct Stretch {
  std::size_t begin, end;

  std::size_t size() const { return end - begin; }
};

/// `weights` has a value per row.
Series gather_series(const Line& line, const Buffer<double>& weights, Workers& workers);
/// The sites of some stretches, in order, at the rows' own weights.
Series gather_series(const Line& line, const std::vector<Stretch>& stretches, Workers& workers);

/// The series less some stretches, which may come in any order.
Series without(Series series, std::vector<Stretch> stretches, Workers& workers);

/// Halves the line between sites, down to stretches of at least `least_rows` observations.
Hierarchy halve_line(const Line& line, double least_rows);

}  // namespace steadfit::detail
