// Local polynomials along one unbroken stretch of a series.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "robust/data/line.hpp"
#include "robust/smooth/line_sums.hpp"

namespace steadfit::detail {

/// A size of window. Its kernel is taken at cells of 2^level sites, and counts sites, not distance:
/// so a window reaches across a hole, and is as sure of itself where rows are sparse.
struct Bandwidth {
  std::size_t level;
  double radius;  ///< in cells

  double sites() const { return radius * static_cast<double>(std::size_t{1} << level); }
};

/// The sites of a stretch, grouped into cells with their moments.
class CellLine : CellColumns {
 public:
  /// Cells of 2^level sites.
  CellLine(const Series& series, Stretch stretch, std::size_t level, Workers& workers);
  /// Cells of twice the size.
  CellLine coarser(Workers& workers) const;
  /// Cells that are narrow beside a radius of 1, for windows of that radius in x.
  static CellLine for_unit_radius(const Series& series, Stretch stretch, Workers& workers);

  std::size_t count() const { return count_; }
  /// A cell's first site, counted from the stretch's; the number of sites for `count`.
  std::size_t start(std::size_t cell) const {
    return starts_.empty() ? std::min(cell << level_, sites_) : starts_[cell];
  }
  std::size_t cell_of(std::size_t site) const;

  /// `size` cells from `first` on, to judge fits by.
  SiteRun run(std::size_t first, std::size_t size) const;

  /// Around `size` cells from `first` on, at most LineFits::kMost. Near an end, a window reaches
  /// further on its one side. A window of unit radius ignores `radius`, and is widened to hold
  /// enough sites for `degree`.
  void fit(double radius, int degree, std::size_t first, std::size_t size, LineFits& fits) const;

 private:
  CellLine(std::size_t sites, std::size_t level, std::size_t count, bool single);
  void sum_sites(const Series& series, std::size_t origin, Workers& workers);
  double unit_radius_at(std::size_t cell, int degree) const;
  std::size_t stride() const { return count_ + 2 * margin_; }
  double* column(Column which) { return &moments_[which * stride() + margin_]; }
  const double* column(Column which) const { return &moments_[which * stride() + margin_]; }

  std::size_t sites_, level_, count_, margin_;
  bool single_;
  std::vector<std::uint32_t> starts_;
  Buffer<double> moments_;
};

/// A window has at most this many cells on a side.
constexpr std::size_t kMostReach = 72;

}  // namespace steadfit::detail
