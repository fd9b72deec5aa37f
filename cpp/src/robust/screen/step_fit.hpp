// A step at one place of a series, fitted on a polynomial that runs through both its sides.
#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "robust/cells/blocks.hpp"
#include "robust/screen/columns.hpp"

namespace steadfit::detail {

/// What is known of the noise near a place, as the standard deviation of one row.
struct CliffNoise {
  double row;    ///< between neighbours
  double block;  ///< as the means of blocks show it, which is more if it persists
};

/// The sites taken on each side of a place, of which the nearest `skipped` are left out.
struct Sides {
  std::size_t before, after, skipped;
};

class StepFit {
 public:
  /// On a line. The variance stays infinite if a side has too few observations to be a level.
  StepFit(const Blocks& blocks, std::size_t place, Sides reach, CliffNoise noise);

  /// Raises the degree to 2 or 4, if that tells the jump better.
  void bend();

  /// Twice the log-likelihood by which the step beats a ramp over `length` sites.
  double lead_over_ramp(double length) const;

  double jump = 0, variance = HUGE_VAL;
  /// Root mean squares: the part of the residuals that is too smooth to be noise, and the part that
  /// the known noise does not explain.
  double misfit = 0, excess = 0;

 private:
  Column ramp(double length, double centre) const;
  void raise_degree();

  CliffNoise noise_;
  double weight_ = 0, explained_ = 0, row_noise_ = 0;
  Column offsets_, roots_, x_, labels_;
  Terms terms_;  ///< orthonormal
};

}  // namespace steadfit::detail
