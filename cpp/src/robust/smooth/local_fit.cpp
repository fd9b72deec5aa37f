#include "robust/smooth/local_fit.hpp"

#include <cmath>

namespace steadfit::detail {
namespace {

// The least ridge, relative to a term's own moment. It keeps collinear features solvable.
constexpr double kJitter = 1e-9;

// The kernel's variance along a line, over the squared radius.
constexpr double kTermSize = 0.2;

// The squared error of a polynomial grows as this power of the distance it must bridge.
constexpr double kErrorGrowth = 4;

// A window widens while the variance at its centre, in units of the noise's, exceeds both one row's
// and what a window of its mass has at the edge of the data.
constexpr double kMostVariance = 1.01;
constexpr double kEdgeVariance = 10;
constexpr double kWidening = 1.3;

constexpr double kRowsPerTrendTerm = 20;

}  // namespace

LocalFit::LocalFit(const Summaries& summaries, const Smoothing& smoothing)
    : summaries_(summaries),
      basis_(summaries.basis()),
      smoothing_(smoothing),
      window_(summaries, smoothing.cut),
      terms_(basis_.terms(smoothing.degree)),
      moments_(basis_.moments()),
      factor_(basis_.terms() * basis_.terms()),
      whitener_(factor_.size()),
      whitened_(basis_.terms()),
      coefficients_(basis_.terms()),
      sizes_(basis_.terms(), 1.0) {}

void LocalFit::fit(const double* point, Span span) {
  window_.place(point, span);
  usual_radius_ = window_.asked_radius();
  solve();
}

void LocalFit::solve() {
  const double extent = summaries_.tree()[0].radius;
  radius_ = extent > 0 ? std::min(window_.radius(), 2 * extent) : 1;
  window_.sum(moments_.data());
  // Deep in a hole the polynomial's own error, which no number of rows averages away, outgrows the
  // noise. Counting it in the ridge levels the fit off instead of letting it shoot away.
  const double depth = std::min(window_.hole() / usual_radius_, 1e30);
  const double model_error =
      smoothing_.ridge / smoothing_.span.mass * (depth > 0 ? std::pow(depth, kErrorGrowth) : 0);
  factor(smoothing_.ridge + moments_[0] * std::clamp(model_error, kJitter, 1.0));
}

// Cholesky's factor L of the Gram matrix, its inverse, and that inverse times the labels' moments.
void LocalFit::factor(double ridge) {
  const std::size_t n = terms_;
  const double* labels = &moments_[basis_.powers()];
  // The mean square of each term in the window, were its rows spread evenly.
  const CellTree& tree = summaries_.tree();
  for (std::size_t a = 1; a < n; ++a) {
    const Step& step = basis_.product(a);
    const double width = tree.high(0)[step.axis] - tree.low(0)[step.axis];
    const double reach = width > 1e-30 ? std::min(radius_, width) : radius_;
    sizes_[a] = sizes_[step.from] * kTermSize * reach * reach;
  }

  for (std::size_t a = 0; a < n; ++a) {
    double* row = &factor_[a * n];
    for (std::size_t b = 0; b < a; ++b) {
      double sum = gram(moments_.data(), a, b);
      for (std::size_t c = 0; c < b; ++c) sum -= row[c] * factor_[b * n + c];
      row[b] = sum * whitener_[b * n + b];
    }
    const double own = gram(moments_.data(), a, a);
    const double prior = a == 0 ? 0 : ridge * sizes_[a];
    double pivot = own + prior;
    for (std::size_t c = 0; c < a; ++c) pivot -= row[c] * row[c];
    const double inverse = 1 / std::sqrt(std::max({pivot, kJitter * own, prior, 1e-280}));

    double* inverse_row = &whitener_[a * n];
    std::fill(inverse_row, inverse_row + a, 0.0);
    for (std::size_t c = 0; c < a; ++c) {
      for (std::size_t b = 0; b <= c; ++b)
        inverse_row[b] -= inverse * row[c] * whitener_[c * n + b];
    }
    inverse_row[a] = inverse;
    whitened_[a] = 0;
    for (std::size_t b = 0; b <= a; ++b) whitened_[a] += inverse_row[b] * labels[b];
  }
}

void LocalFit::fit_steadily(const double* point, Span span) {
  const double most_variance = std::max(kMostVariance, kEdgeVariance / smoothing_.span.mass);
  fit(point, span);

  while (true) {
    double variance = 0;
    for (std::size_t a = 0; a < terms_; ++a)
      variance += whitener_[a * terms_] * whitener_[a * terms_];
    if (variance <= most_variance || window_.radius() > radius_) return;
    window_.place(point, {0, kWidening * window_.radius()});
    solve();
  }
}

const double* LocalFit::coefficients(int degree) {
  const std::size_t count = basis_.terms(degree);
  std::fill(coefficients_.begin(), coefficients_.end(), 0.0);
  for (std::size_t a = 0; a < count; ++a) {
    for (std::size_t b = 0; b <= a; ++b)
      coefficients_[b] += whitener_[a * terms_ + b] * whitened_[a];
  }
  return coefficients_.data();
}

LocalFit::Misfit LocalFit::misfit(const double* own, int degree) {
  const double* labels = own + basis_.powers();
  const double* beta = coefficients(degree);
  const std::size_t count = basis_.terms(degree);
  const double total = own[basis_.moments() - 1];
  double squares = total, trace = 0;
  for (std::size_t a = 0; a < count; ++a) {
    squares -= 2 * beta[a] * labels[a];
    for (std::size_t b = 0; b <= a; ++b) {
      double inverse = 0;
      for (std::size_t c = a; c < count; ++c) {
        inverse += whitener_[c * terms_ + a] * whitener_[c * terms_ + b];
      }
      const double moment = (a == b ? 1 : 2) * gram(own, a, b);
      squares += beta[a] * beta[b] * moment;
      trace += inverse * moment;
    }
  }
  return {std::max(squares, 0.0), trace / own[0]};
}

// In the whitened basis, a fit of lower degree just lacks the later terms.
void LocalFit::add_blend(const std::array<double, 3>& weights, std::size_t terms,
                         double* coefficients, double* covariance) const {
  for (std::size_t c = 0; c < std::min(terms, terms_); ++c) {
    const double share =
        weights[2] + (c < basis_.terms(1) ? weights[1] : 0) + (c == 0 ? weights[0] : 0);
    const double* row = &whitener_[c * terms_];
    for (std::size_t a = 0; a <= c; ++a) {
      coefficients[a] += share * row[a] * whitened_[c];
      for (std::size_t b = 0; b <= c; ++b) covariance[a * terms + b] += share * row[a] * row[b];
    }
  }
}

Buffer<double> residuals_from_trend(const Rows& rows, const CellTree& tree,
                                    const Buffer<double>& weights, Workers& workers,
                                    int most_degree) {
  int degree = most_degree;
  while (degree > 0 && tree[0].weight < kRowsPerTrendTerm * static_cast<double>(Basis::count_terms(
                                                                rows.axes(), degree)))
    --degree;
  const Basis basis(rows.axes(), degree);
  const Cut cut{std::max(tree[0].weight / 64, static_cast<double>(kRowBlock))};
  const Summaries summaries(rows, tree, basis, weights.data(), cut, workers);
  std::vector<double> coefficients(basis.terms());
  if (summaries.mass(0) > 0) {
    const Smoothing whole{{2 * tree[0].weight, 0}, {2 * tree[0].weight, 0}, degree, 1e-3};
    LocalFit fit(summaries, whole);
    fit.fit(tree.centre(0), whole.span);
    std::copy_n(fit.coefficients(degree), basis.terms(), coefficients.begin());
  }
  Buffer<double> residuals(rows.count);
  const RowRuns runs(rows, tree);
  workers.for_blocks(rows.count, kRowBlock / rows.axes() + 1,
                     [&](std::size_t begin, std::size_t end, std::size_t) {
                       Buffer<double> scratch(scratch_size(basis));
                       RowRun run = runs(0);
                       run.begin = begin;
                       run.end = end;
                       STEADFIT_PICK(take_residuals)(basis.view(), run,
                                                     {basis.terms(), coefficients.data(), nullptr},
                                                     scratch.data(), residuals.data(), nullptr);
                     });
  return residuals;
}

}  // namespace steadfit::detail
