// One local polynomial, fitted from the cells' moments.
#pragma once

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
  /// On the rows of the cell at whose centre the fit was made.
  Misfit misfit(NodeId cell, int degree);

  /// Replaces the fit weights of that cell's rows with their studentized residuals.
  void studentize(NodeId cell, double* fit_weights);

  /// Stores the covariance of the coefficients, row-major, given each node's noise.
  void covariance(const std::vector<double>& noise, double* out);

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
  std::vector<double> scratch_, moments_, factor_, whitener_, whitened_, coefficients_, sizes_;
};

/// Runs body(index in cells, fit) on all threads.
template <class Body>
void for_fits(const Summaries& summaries, const Smoothing& smoothing, std::size_t count,
              Workers& workers, const Body& body) {
  const std::size_t rows = summaries.tree()[0].size();
  const std::size_t moments = summaries.basis().moments();
  // Long blocks share more cells, but each must be short enough to interrupt.
  const std::size_t block = std::min(std::clamp<std::size_t>(count / 2, 16, 128),
                                     count * 64 * kRowBlock / (rows * moments) + 1);
  workers.for_blocks(count, block, [&](std::size_t begin, std::size_t end, std::size_t) {
    LocalFit fit(summaries, smoothing);
    for (std::size_t i = begin; i < end; ++i) body(i, fit);
  });
}

}  // namespace steadfit::detail
