// The grid of bandwidths along one unbroken stretch of a series, and the curve that its bandwidths
// blend to.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "robust/smooth/line_windows.hpp"
#include "robust/smooth/mixture.hpp"
#include "robust/smooth/smoother.hpp"

namespace steadfit::detail {

/// The blended fit at one site.
struct LineKnot {
  std::size_t place;  ///< in the series
  double value, slope;
  double variance;      ///< of the value, under unit noise
  double disagreement;  ///< the variance among the bandwidths' values
  double sites;         ///< the window's radius
  double degree;
};

/// The residuals under one bandwidth, in units of the noise.
struct ResidualSquares {
  double squares = 0;
  double steps = 0;    ///< the sum of squared differences between neighbours
  double freedom = 0;  ///< the fit's degrees of freedom

  void operator+=(const ResidualSquares& other) {
    squares += other.squares;
    steps += other.steps;
    freedom += other.freedom;
  }
};

class LineBandwidths {
 public:
  /// The series has its precision. The grid goes down to windows of radius `least_sites`.
  LineBandwidths(const Series& series, Stretch stretch, const SmoothingOptions& options,
                 double least_sites, Workers& workers);

  /// From the narrowest up; a radius doubles every two.
  const std::vector<Bandwidth>& widths() const { return widths_; }

  /// With the highest degree allowed.
  ResidualSquares residuals(Bandwidth width, Workers& workers) const;

  /// Knots close enough to interpolate, with one at each end and at each rim of a gap. The variance
  /// of a mean of the noise is `persistence` times that under independence.
  Buffer<LineKnot> knots(double persistence, Workers& workers) const;

 private:
  /// The span is chosen for no fewer than 2^this sites at a time.
  static constexpr std::size_t kLeastChoiceLevel = 3;

  using Weights = std::vector<std::vector<PerDegree>>;

  const CellLine& cells(Bandwidth width) const { return levels_[width.level - widths_[0].level]; }
  template <class Body>
  void for_fits(const Bandwidth* from, const Bandwidth* to, Workers& workers,
                const Body& body) const;
  void judge(const LineFits& fits, std::size_t level, std::size_t finer, Stretch fitted,
             double persistence, Buffer<PerDegree>& losses) const;
  bool is_hopeless(const std::vector<Buffer<PerDegree>>& losses) const;
  /// Of the bandwidths that are worth trying, from the narrowest up.
  std::vector<Buffer<PerDegree>> all_losses(double persistence, Workers& workers) const;
  Weights weigh(double persistence, Workers& workers) const;
  std::vector<std::uint32_t> place_knots(const Weights& weights, std::size_t begin,
                                         std::size_t end) const;
  bool matters(Bandwidth width, const std::vector<PerDegree>& weights, Stretch sites) const;
  void start_from_site_widths(const Weights& weights, std::size_t count, LineKnot* knots,
                              std::vector<double>& totals) const;
  void add_width(Bandwidth width, const std::vector<PerDegree>& weights, LineKnot* knots,
                 std::vector<double>& totals) const;
  /// Which of a bandwidth's losses and weights a site has.
  std::size_t choice_at(Bandwidth width, std::size_t site) const {
    return options_.unit_bandwidth ? 0 : site >> std::max(width.level, kLeastChoiceLevel);
  }

  const Series& series_;
  Stretch stretch_;
  SmoothingOptions options_;
  std::vector<Bandwidth> widths_;
  std::vector<CellLine> levels_;
};

}  // namespace steadfit::detail
