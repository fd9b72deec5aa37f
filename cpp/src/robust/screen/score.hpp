// The one score of a patch, in any number of dimensions: the log odds of "fault" against "real".
//
// A real curve may have change points, at a rate that the data show. If the patch is real, each of
// its two rims is such a change point, or noise. If it is a fault, it began somewhere among the n
// places, lasted for its length, and left the curve where it would have been. So
//
//     gain = surprise(entry) + surprise(exit) - log n - log length - price - mismatch.
//
// docs/method.md derives it, and says what its constants were measured to do.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

namespace steadfit::detail {

/// Before any is seen, a data set is expected to have this many change points of any one size. So a
/// patch with no rival gains at any length, and one rival saves a patch of a sixteenth of the rows.
constexpr double kPriorChanges = 0.1;

/// A patch lies this many times further from its bridge than the data stray from such a bridge.
constexpr double kClearance = 1.5;

/// Labels further from the trusted ones than this many times their range need no second rim.
constexpr double kGrossRanges = 2;

/// Two cliffs are of one size, as rims or as rivals, if neither is over this many times the other.
constexpr double kUnequalRims = 4;

/// Rivals and patches are found in turn, this many times, at first with no rivals.
constexpr int kTurns = 3;

struct Rim {
  double evidence = 0;  ///< in nats, that it is a cliff and neither noise nor a climb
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
/// many degrees of freedom.
inline double student_evidence(double z, double freedom) {
  return (freedom + 1) / 2 * std::log1p(z * z / freedom);
}

/// Counts the rivals of a size among other sizes. From 0.6 of it to `most` times it, one counts
/// in full. Real changes have a heavy tail, so a lesser one counts too, by the cube of its size.
class Rivals {
 public:
  explicit Rivals(std::vector<double> sizes, double most = kUnequalRims);

  /// Of a cliff.
  static double share(double other, double size);
  /// The sum of the shares. Logarithmic in their number.
  double of(double size) const;

 private:
  double most_;
  std::vector<double> sizes_, cubes_{0};  ///< in order, and the sums of the first so many
};

/// What a patch takes from the data.
struct Loss {
  double weight = 0;  ///< of all its rows, trusted or not
  double height = 0;
  bool stuck = false;
  double cut = 0;  ///< the part of its weight that the guard took already
};

/// How much may be dropped as patches, in observations.
struct PatchLimit {
  double total = 0;  ///< of all the rows
  std::optional<double>
      given;  ///< the user's, for one patch; it also says that faults are expected
  /// What the labels that the guard left of max_poison can own. They can also fake the rims of a
  /// patch, so no more may go.
  double poison = HUGE_VAL;

  /// For each patch, whether it may go. Poison is a minority: those that together with others of
  /// about their height hold too many rows are the curve itself.
  std::vector<char> allows(const std::vector<Loss>& patches) const;
};

}  // namespace steadfit::detail
