#include "robust/label_range.hpp"

#include <array>
#include <cmath>
#include <limits>

namespace steadfit::detail {
namespace {

// Just under a tenth, whatever the rounding.
constexpr double kMostRoom = 0.0999;
// The room is this many times the distance from an end to the nearest labels: a fortieth of them,
// and more than two. Evenly spread labels so get all of it.
constexpr double kRoomPerDistance = 4, kNearestShare = 0.0251, kFewestNearest = 2.501;
constexpr std::size_t kDistanceBins = 64;

}  // namespace

Bound range_of_trusted(const Samples& samples, const std::vector<double>& scores, double cutoff,
                       double weight_unit, Workers& workers) {
  const auto over_trusted = [&](auto start, const auto& add) {
    return workers.map_blocks(scores.size(), kRowBlock, [&](std::size_t begin, std::size_t end) {
      auto sum = start;
      for (std::size_t i = begin; i < end; ++i) {
        const double weight = samples.sample_weight.size > 0 ? samples.sample_weight[i] : 1;
        if (scores[i] <= cutoff && weight > 0) add(sum, samples.y[i], weight);
      }
      return sum;
    });
  };
  Bound range{HUGE_VAL, -HUGE_VAL};
  const auto include = [](Bound& some, double label, double) { some = hull(some, {label, label}); };
  for (const Bound some : over_trusted(range, include)) range = hull(range, some);
  const double most = 2 * kMostRoom * (range.high / 2 - range.low / 2);
  if (!(most > 1e-300)) return range.low <= range.high ? range : Bound{};

  struct NearEnds {
    std::array<std::array<double, kDistanceBins>, 2> bins;
    double total;
  };
  const double reach = most / kRoomPerDistance;
  const auto parts = over_trusted(NearEnds{}, [&](NearEnds& sum, double label, double weight) {
    sum.total += weight;
    const double above = label - range.low, below = range.high - label;
    if (const double distance = std::min(above, below); distance < reach)
      sum.bins[below < above ? 1 : 0]
              [static_cast<std::size_t>(distance / reach * (kDistanceBins - 0.5))] += weight;
  });
  double total = 0;
  for (const NearEnds& part : parts) total += part.total;
  const auto room = [&](std::size_t side) {
    double wanted = std::max(kNearestShare * total, kFewestNearest * weight_unit);
    for (std::size_t bin = 0; bin < kDistanceBins; ++bin) {
      for (const NearEnds& part : parts) wanted -= part.bins[side][bin];
      if (wanted < 0) return most / kDistanceBins * static_cast<double>(bin);
    }
    return most;
  };
  constexpr double kLargest = std::numeric_limits<double>::max();
  return {std::max(range.low - room(0), -kLargest), std::min(range.high + room(1), kLargest)};
}

}  // namespace steadfit::detail
