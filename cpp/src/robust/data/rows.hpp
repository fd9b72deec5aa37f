// The working copy of the training rows, in units that do not depend on the user's.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "runtime/box.hpp"
#include "runtime/buffer.hpp"
#include "runtime/workers.hpp"

namespace steadfit::detail {

/// Rows that one task of a streaming pass takes.
constexpr std::size_t kRowBlock = std::size_t{1} << 15;

/// Rows whose columns fit on the stack together.
constexpr std::size_t kBatch = 256;

/// A limit is moved by this factor, so that no sum of equal weights, spacings or steps ties with
/// it. Rounding, and so the user's units, would decide such a tie.
constexpr double kOffTies = 1.0001;

/// A quadratic in more features has too many moments to keep for every cell.
constexpr std::size_t kMostRobustFeatures = 100;

/// Up to this many features, the rows can fill their box, and a grid can cover it.
constexpr std::size_t kMostGridAxes = 3;

inline Bound hull(Bound a, Bound b) { return {std::min(a.low, b.low), std::max(a.high, b.high)}; }

/// The least difference between working labels near `label` that is more than rounding error.
inline double rounding_near(double label) { return 1e-7 * (1 + std::abs(label)); }

/// Maps features to working units.
struct Frame {
  std::vector<double> low, high;  ///< the box of the training rows
  std::vector<double> unit;       ///< the length that becomes 1

  std::size_t axes() const { return unit.size(); }
  /// Subtracting the box's point nearest to zero neither overflows nor loses a digit.
  double origin(std::size_t axis) const { return std::clamp(0.0, low[axis], high[axis]); }
  double to_working(std::size_t axis, double x) const { return (x - origin(axis)) / unit[axis]; }
  double to_user(std::size_t axis, double x) const {
    return std::clamp(2 * (origin(axis) / 2 + x / 2 * unit[axis]), low[axis], high[axis]);
  }
  Box working_box() const;
  /// A working length along each axis, in the user's units; positive and finite.
  std::vector<double> lengths(double working) const;
};

/// Maps labels to working units: y = (centre + unit * working) * 2^exponent.
struct LabelScale {
  double centre = 0;
  double unit = 1;
  int exponent = 0;

  double to_working(double y) const;
  /// These two saturate at the largest finite value.
  void to_user(double* values, std::size_t count) const;
  double length_to_user(double working) const;
  double length_to_working(double length) const;
};

/// Slopes per axis, from the user's units to working units.
std::vector<double> working_slopes(const Frame& frame, const LabelScale& labels,
                                   const std::vector<double>& slopes);

/// A slope along an axis, from working units to the user's; finite.
double slope_to_user(double slope, std::size_t axis, const Frame& frame, const LabelScale& labels);

/// A column per quantity. Rows of weight zero are left out.
struct Rows {
  Frame frame;
  LabelScale labels;
  std::size_t count = 0;
  std::size_t sites = 0;  ///< distinct x, once counted
  std::vector<Buffer<double>> x;
  Buffer<double> y;              ///< less the baseline
  Buffer<double> given;          ///< the labels with it; empty if there is none
  std::vector<double> baseline;  ///< its slope along each axis, or empty
  Buffer<double> weight;         ///< in observations; empty if all are one
  Buffer<double> evidence;       ///< the same, less copies; empty if that is not known to differ
  Buffer<std::uint32_t> source;  ///< the row of the user's input
  Buffer<std::uint32_t> place;   ///< if not empty, it is reordered with the rows
  double weight_unit = 1;        ///< the user's weight that counts as 1 here

  double step = 0;  ///< the usual one between neighbours' labels, if many are equal; else 0

  std::size_t axes() const { return x.size(); }
  const Buffer<double>& given_labels() const { return given.empty() ? y : given; }
  double weight_of(std::size_t i) const { return weight.empty() ? 1.0 : weight[i]; }
  double weight_between(std::size_t begin, std::size_t end) const {
    if (weight.empty()) return static_cast<double>(end - begin);
    return std::accumulate(weight.data() + begin, weight.data() + end, 0.0);
  }
  double evidence_between(std::size_t begin, std::size_t end) const {
    if (evidence.empty()) return weight_between(begin, end);
    return std::accumulate(evidence.data() + begin, evidence.data() + end, 0.0);
  }
  const double* evidence_from(std::size_t i) const {
    return evidence.empty() ? weights_from(i) : &evidence[i];
  }
  const double* weights_from(std::size_t i) const { return weight.empty() ? nullptr : &weight[i]; }
};

/// `unit` is the length of each axis that becomes 1; empty takes the standard deviations. Near ties
/// are merged. Labels are only scaled by a power of two, which keeps their slopes finite.
Rows load_rows(const Samples& samples, const std::vector<double>& unit, Workers& workers);

/// Gives the rows these features, as they are.
void copy_features(MatrixView X, Rows& rows, Workers& workers);

void divide_weights(Rows& rows, double divisor);

/// Centres and scales the working labels by the bulk of `typical`, which are some of them.
void standardize_labels(Rows& rows, const std::vector<double>& typical, Workers& workers,
                        double least_unit = 1e-290);

}  // namespace steadfit::detail
