// The one score of a patch, in any number of dimensions: the log odds of "fault" against "real".
//
// A real curve may have change points, at a rate that the data show. If the patch is real, each of
// its two rims is such a change point, or noise. If it is a fault, it began somewhere among the n
// places, lasted for its length, and left the curve where it would have been. So
//
//     gain = surprise(entry) + surprise(exit) - log n - log length - price - mismatch.
//
// docs/method.md states each term.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

namespace steadfit::detail {

/// Before any is seen, a data set is expected to have this many change points of any one size. So a
/// patch with no rival gains at any length, and one rival saves a patch of a sixteenth of the rows.
constexpr double kPriorChanges = 0.1;

/// Labels further from the trusted ones than this many times their range need no second rim.
constexpr double kGrossRanges = 2;

struct Rim {
  double evidence = 0;  ///< in nats, that it is a jump and neither noise nor a climb
  double rivals = 0;    ///< the change points of about its height that no patch explains
  double gap = 1;       ///< its extent in x over that between neighbours; change takes room

  /// Minus the logarithm of the chance of such a rim, at one of `places`, if the labels are right.
  /// Half of its rivals have its sign.
  double surprise(double places) const {
    return -std::log(std::exp(-evidence) + (rivals + kPriorChanges) / 2 * gap / places);
  }
};

struct Suspect {
  Rim entry, exit;
  double length = 1;    ///< in places
  double mismatch = 0;  ///< how far the curve is from resuming, over the height of the rims
  double inside = 0;    ///< in nats: what its own labels say against it

  double gain(double places) const {
    // A fault may drift by this share of its height.
    constexpr double kDrift = 0.17;
    // The length's prior, 1 / length, adds up to 2.5 nats; the rest is the doubt of any fault.
    constexpr double kPrice = 4;
    return entry.surprise(places) + exit.surprise(places) - std::log(places * length) - kPrice +
           inside - std::pow(mismatch / kDrift, 2) / 2;
  }
};

/// The evidence, in nats, of a deviation of `z` standard deviations that were estimated with this
/// many degrees of freedom. Real noise has tails no lighter than with 30.
inline double student_evidence(double z, double freedom = HUGE_VAL) {
  freedom = std::min(freedom, 30.0);
  return (freedom + 1) / 2 * std::log1p(z * z / freedom);
}

/// Rows that the score takes for one fault.
struct Patch {
  std::vector<std::uint32_t> rows;  ///< all of them, trusted or not
  double height = 0;                ///< 0 if it is stuck
};

}  // namespace steadfit::detail
