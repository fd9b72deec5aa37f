// What following the data tells of each row, and the rules that every way of following shares.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <optional>

#include "robust/cells/rows.hpp"
#include "robust/screen/label_gap.hpp"
#include "runtime/short_double.hpp"

namespace steadfit::detail {

/// A row this many standard deviations from the median of its neighbours is scattered poison.
constexpr double kFarScore = 5;

/// A step of this many standard errors is a change point: chance gives one in 16,000 places.
constexpr double kChangeScore = 4;

/// A Gaussian's standard deviation over its median absolute value.
constexpr double kDeviationsPerMedian = 1.4826;

/// Its standard deviation over its mean absolute value, and a median's error over a mean's.
constexpr double kErrorOfMedian = 1.2533;

/// One or two rows may be anything. From this weight on, three rows, they count as evidence.
constexpr double kFewestRows = 2.5;

/// Where labels come in steps, the noise is taken to be at least this many of them.
constexpr double kStepsInNoise = 0.7;

/// Before any is seen, one label in this many is expected to repeat its neighbour.
constexpr double kRowsPerRepeat = 12;

/// The least difference between working labels near `label` that is more than rounding.
inline double rounding_near(double label) { return 1e-7 * (1 + std::abs(label)); }

/// The first of the rows [begin, end) that has this verdict, or `end`.
inline std::size_t next_with(Verdict verdict, const Verdict* verdicts, std::size_t begin,
                             std::size_t end) {
  const void* found = std::memchr(verdicts + begin, static_cast<int>(verdict), end - begin);
  return found == nullptr ? end
                          : static_cast<std::size_t>(static_cast<const Verdict*>(found) - verdicts);
}

struct Followed {
  Buffer<Verdict> verdicts;
  Buffer<double> residuals;         ///< from the median of each row's neighbours
  Buffer<ShortDouble> lack_of_fit;  ///< a floor under the scale by which each row is judged
  /// How much of its own label the fit at each row rests on; empty before there is a fit.
  Buffer<float> leverage = {};
  double resolution = 0;       ///< the usual step between labels, if many are equal; else 0
  double poisoned = 0;         ///< the share of the rows that following the data dropped
  Buffer<char> discrete = {};  ///< with a resolution: whether equal labels are common around a row

  double guarded_share = 0;  ///< as in Guarded
  bool all_trusted = false;  ///< by the user's wish, so the far rows are noise too

  /// Verdicts that leave nothing to fit are no verdicts: the dropped rows come back or, if there
  /// are none, the banned ones. Returns the verdict that it revoked, if any.
  std::optional<Verdict> trust_if_none_is_left();

  bool is_thick() const {
    // With less scattered poison than this, a far row is more likely to be real.
    constexpr double kThickPoison = 0.03;
    return poisoned > kThickPoison;
  }
  double resolution_at(std::size_t row) const {
    return resolution > 0 && discrete[row] != 0 ? resolution : 0;
  }
};

/// The resolution that all the rows showed, unless the trusted ones show none, or a far finer one.
inline double confirmed(double resolution, double among_trusted) {
  return 3 * among_trusted < resolution ? among_trusted : resolution;
}

/// Of the rows in the bulk, since poison beyond it says nothing of those near the curve.
double dropped_share(const Rows& rows, const Followed& followed, Bulk bulk);

/// The weight of each row that is trusted, and 0 for the others.
Buffer<double> trusted_weights(const Rows& rows, const Followed& followed, Workers& workers);

/// The size of the step from label `i` of a site to another. They are sorted, so that one lies
/// half-way round. It is a tie if the outer of the two recurs a quarter of the way in, which gives
/// ties about as often as chance would, and still shows the rare labels at either end.
inline double step_within(const double* labels, std::size_t size, std::size_t i) {
  const std::size_t other = (i + size / 2) % size;
  const std::size_t low = std::min(i, other), high = std::max(i, other), above = size - 1 - high;
  const bool tied = size >= 4 && (low > above || labels[low] == labels[low + size / 4]) &&
                    (above > low || labels[high] == labels[high - size / 4]);
  return tied ? 0 : labels[high] - labels[low];
}

/// The size of the step from a label to the sorted labels of another site: to their middle one, or
/// the farther of two, so that it stays a whole number of units.
inline double step_to(double label, const double* labels, std::size_t size) {
  return std::max(std::abs(label - labels[(size - 1) / 2]), std::abs(label - labels[size / 2]));
}

/// A histogram of absolute differences between labels, on a logarithmic scale.
class Differences {
 public:
  static constexpr std::size_t kBinsPerOctave = 8, kBins = 96 * kBinsPerOctave;

  /// The exponent and the first three bits of the mantissa.
  static std::size_t bin_of(double size) {
    const double scaled = std::max(size * (1 / kLeast), 1.0);
    std::uint64_t bits = 0;
    std::memcpy(&bits, &scaled, sizeof bits);
    return std::min<std::size_t>((bits >> 49) - 1023 * kBinsPerOctave, kBins - 1);
  }

  void add(double difference) { ++counts_[bin_of(std::abs(difference))]; }
  /// The weight is rounded to a sixteenth.
  void add(double difference, double weight) {
    counts_[bin_of(std::abs(difference))] += weight == 1 ? 1 : std::floor(16 * weight + 0.501) / 16;
  }
  void operator+=(const Differences& other);

  double count_above(double size) const;
  /// Zeros included.
  double median() const;
  /// The median of the innermost cluster of those that are not zero, or 0 if they are few. Growing
  /// from the inside stops at the gap before the poison, however much of it there is.
  double usual() const;
  /// The same, if enough are zero to show that labels come in steps; else 0.
  double resolution() const;

 private:
  /// Less than this counts as zero. The odd digits keep whole numbers off the bins' edges.
  static constexpr double kLeast = 1.0371e-9;

  static double middle_of(std::size_t bin);

  std::array<double, kBins> counts_{};  ///< the first holds the zeros
};

/// The shares of some rows that are scattered poison above and below their neighbours.
struct PoisonShares {
  /// No window is made for more than these, in all and on one side.
  static constexpr double kMostPoison = 0.6, kMostOnOneSide = 0.45;

  double above = 0, below = 0;
  double gross = 0;  ///< the part of it that lies beyond the bulk of the labels

  /// `tilt` is 1 or more if all of it lies above, and -1 or less if below.
  static PoisonShares tilted(double share, double tilt) {
    tilt = std::clamp(tilt, -1.0, 1.0);
    return {share * (1 + tilt) / 2, share * (1 - tilt) / 2};
  }

  double all() const { return above + below; }
  /// The quantile of a window's labels that is the median of the honest ones, less a half.
  double quantile_shift() const;
  /// The rows that a window needs for poison to take that quantile about once in 10^6.
  double rows_to_outvote() const;
  /// The more poison, the less it takes to be thought part of it.
  double far_score() const;
  /// The quantile of absolute residuals that is the median of the honest ones.
  double honest_median() const { return (1 - std::min(all(), kMostPoison)) / 2; }
  /// The rows that a window needs for poison to take that quantile as rarely.
  double rows_for_noise() const;
};

}  // namespace steadfit::detail
