// The vectorised loops of LineWindows.
#pragma once

#include "runtime/cpu.hpp"

namespace steadfit::detail {

/// The columns of a table of cells. Those from kXX on are about the cell's mean x and y.
struct CellColumns {
  enum Column {
    kX,
    kY,
    kWeight,
    kObservations,
    kPrecision,
    kWithin,
    kXX,
    kXXX,
    kXXXX,
    kXY,
    kXXY,
    kColumns
  };

  /// The weighted squared residual that a site has, in variances of the noise, if the fit is right.
  static constexpr double kSquaresPerSite = 0.8;
};

/// A column per moment of some cells of sites, about each cell's mean x and y. The columns may be
/// read a window's reach beyond either end, where the weights are zero.
struct LineCells {
  const double *x, *y, *weight;
  const double *xx, *xxx, *xxxx, *xy, *xxy;  ///< null if each cell is one site
  bool by_distance;                          ///< the kernel is of x, not of the cells' numbers
};

/// Local fits in an orthogonal basis, a column per quantity. With t = x - `x`, the terms are 1,
/// p = t - `mean` and q = t^2 - `square` - `skew` * p. A fit of lower degree drops the later terms.
struct LineFits {
  static constexpr std::size_t kMost = 136;  ///< a multiple of kMaxLanes

  double x[kMost], mean[kMost], square[kMost], skew[kMost];
  double coefficients[3][kMost];
  double variances[3][kMost];  ///< of the coefficients, under unit noise
};

/// Some sites or cells: their mean x and y, and what weighs their residuals.
struct SiteRun {
  const double *x, *y, *weight;
  const double* observations;  ///< the number of equal ones whose mean would be as exact
  const double* precision;     ///< the reciprocal of the noise's variance
  const double* within;        ///< the squares about the mean label, over that variance
  const double* xx;            ///< the squares about the mean x; null for sites
  std::size_t count;
};

/// How the loss of a site follows from its residual and leverage.
struct LossRule {
  double surcharge;     ///< on a degree of freedom, beyond the two variances of leaving out
  double quadratic_to;  ///< the square, in variances, past which the loss grows with its root
  double hidden;        ///< the further price of a degree of freedom if the noise persists
  double interpolated;  ///< the loss of a site that the fit passes through
  double nats;          ///< that a loss of one variance is worth
};

STEADFIT_KERNELS(
    /// Fits around each of `count` cells from `first` on, with Epanechnikov's kernel. Cells further
    /// than `reach` from their own are out of every one of the `radii`.
    void fit_cells(const LineCells& cells, std::size_t first, std::size_t count,
                   const double* radii, std::size_t reach, LineFits& fits);

    /// Stores the leave-one-out loss of each `group` sites, a power of two, under the three
    /// degrees. Each fit serves one site, or two if they are `finer`. It reads up to kMaxLanes
    /// sites more.
    void site_losses(const SiteRun& sites, const LineFits& fits, bool finer, const LossRule& rule,
                     std::size_t group, float* losses);

    /// Stores the columns of one cell of these sites. Their `within` is not yet over the noise's
    /// variance. If it and `observations` are null, each site is one label.
    void sum_cell(const SiteRun& sites, double* sums);

    /// Fills the cells [begin, end) of the table `to` with the pairs of cells in `from`, whose
    /// columns from kXX on are taken as zeros if it is `single`. It reads up to 2 * kMaxLanes cells
    /// more.
    void merge_cells(const double* from, std::size_t from_stride, bool single, double* to,
                     std::size_t to_stride, std::size_t begin, std::size_t end);)

}  // namespace steadfit::detail
