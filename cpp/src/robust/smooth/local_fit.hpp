// One local polynomial, fitted from the cells' moments.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "robust/smooth/window.hpp"

namespace steadfit::detail {

/// What a fit is made with.
struct Smoothing {
  Span span;
  Cut cut;
  int degree = 0;
  /// The noise's share of the labels' variance. As a ridge it says that no term moves the curve by
  /// much more than the labels' spread within a window, and it vanishes on exact data.
  double ridge = 1;
};

/// Holds scratch memory: use one per thread.
class LocalFit {
 public:
  LocalFit(const Summaries& summaries, const Smoothing& smoothing);

  /// Fits every degree up to smoothing.degree around `point`.
  void fit(const double* point, Span span);

  /// The same, with the window widened until the value at `point` is well determined. This is
  /// what bridges holes and gaps.
  void fit_steadily(const double* point, Span span);

  /// For the terms up to `degree`, about the point.
  const double* coefficients(int degree);

  struct Misfit {
    double squares;   ///< the weighted sum of squared residuals
    double leverage;  ///< the rows' mean leverage
  };
  /// On the rows that have these moments about the point.
  Misfit misfit(const double* moments, int degree);

  /// Adds the fits of each degree, times its weight, to `terms` coefficients and to their
  /// covariance under unit noise, which is row-major.
  void add_blend(const std::array<double, 3>& weights, std::size_t terms, double* coefficients,
                 double* covariance) const;

  /// The window's radius, or the data's own if that is less.
  double radius() const { return radius_; }
  /// The same, before any widening.
  double usual_radius() const { return std::min(usual_radius_, radius_); }

 private:
  void solve();
  void factor(double ridge);
  double gram(const double* moments, std::size_t a, std::size_t b) const {
    return moments[basis_.power_of(a, b)];
  }

  const Summaries& summaries_;
  const Basis& basis_;
  Smoothing smoothing_;
  CellWindow window_;
  double radius_ = 0, usual_radius_ = 0;
  std::size_t terms_;
  std::vector<double> moments_, factor_, whitener_, whitened_, coefficients_, sizes_;
};

/// Each row's label, less one polynomial through those that have `weights`: a quadratic if they are
/// enough and `most_degree` allows it.
Buffer<double> residuals_from_trend(const Rows& rows, const CellTree& tree,
                                    const Buffer<double>& weights, Workers& workers,
                                    int most_degree = 2);

/// The cells that one task of fits takes. Long blocks share more cells, but each must be short
/// enough to interrupt.
inline std::size_t fits_per_task(const Summaries& summaries, std::size_t count) {
  const std::size_t work = summaries.tree()[0].size() * summaries.basis().moments();
  return std::min(std::clamp<std::size_t>(count / 2, 16, 128), count * 64 * kRowBlock / work + 1);
}

/// Runs body(index in cells, fit) on all threads.
template <class Body>
void for_fits(const Summaries& summaries, const Smoothing& smoothing, std::size_t count,
              Workers& workers, const Body& body) {
  workers.for_blocks(count, fits_per_task(summaries, count),
                     [&](std::size_t begin, std::size_t end, std::size_t) {
                       LocalFit fit(summaries, smoothing);
                       for (std::size_t i = begin; i < end; ++i) body(i, fit);
                     });
}

}  // namespace steadfit::detail
