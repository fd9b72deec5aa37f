// A histogram of absolute differences, on a logarithmic scale.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <numeric>

namespace steadfit::detail {

class SizeHistogram {
 public:
  static constexpr std::size_t kBinsPerOctave = 8, kBins = 96 * kBinsPerOctave;

  /// The exponent and the first three bits of the mantissa.
  static std::size_t bin_of(double size) {
    const double scaled = std::max(size * (1 / kLeast), 1.0);
    std::uint64_t bits = 0;
    std::memcpy(&bits, &scaled, sizeof bits);
    return std::min<std::size_t>((bits >> 49) - 1023 * kBinsPerOctave, kBins - 1);
  }

  /// The weight is rounded to a sixteenth, so that sums are exact in any order.
  void add(double difference, double weight = 1) {
    counts_[bin_of(std::abs(difference))] += weight == 1 ? 1 : std::floor(16 * weight + 0.501) / 16;
  }
  void operator+=(const SizeHistogram& other) {
    for (std::size_t i = 0; i < kBins; ++i) counts_[i] += other.counts_[i];
  }

  double share_of_zeros() const {
    return counts_[0] / std::reduce(counts_.begin(), counts_.end(), 1e-9);
  }

  /// The median of the innermost cluster of those that are not zero. Growing from the inside stops
  /// at the gap before the poison, however much of it there is. It is 0 if they are under five: a
  /// spike or two among equal labels.
  double usual() const {
    // A cluster takes in this many bins above its median: 3.2 standard deviations of a Gaussian.
    constexpr std::size_t kReach = 18;
    constexpr double kFewest = 5;
    std::array<double, kBins> below{};
    std::partial_sum(counts_.begin() + 1, counts_.end(), below.begin() + 1);
    if (below.back() < kFewest) return 0;
    const auto bin_of_rank = [&](double rank) {
      return static_cast<std::size_t>(std::lower_bound(below.begin(), below.end(), rank) -
                                      below.begin());
    };
    std::size_t bin = 0, next = bin_of_rank(std::max(below.back() / 10, kFewest));
    while (next > bin) {
      bin = next;
      next = bin_of_rank(below[std::min(bin + kReach, kBins - 1)] / 2);
    }
    const double mantissa = 1 + (static_cast<double>(bin % kBinsPerOctave) + 0.5) / kBinsPerOctave;
    return kLeast * std::ldexp(mantissa, static_cast<int>(bin / kBinsPerOctave));
  }

 private:
  /// Less than this counts as zero. The odd digits keep whole numbers off the bins' edges.
  static constexpr double kLeast = 1.0371e-9;

  std::array<double, kBins> counts_{};  ///< the first holds the zeros
};

}  // namespace steadfit::detail
