#include "robust/constrain/label_range.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>

#include "robust/data/rows.hpp"
#include "robust/statistics/row_sums.hpp"

namespace steadfit::detail {
namespace {

// Just under a tenth, whatever the rounding.
constexpr double kMostRoom = 0.0999;
// The room is this many times the distance from an end to the nearest labels: a fortieth of them,
// and more than two. Evenly spread labels so get all of it.
constexpr double kRoomPerDistance = 4, kNearestShare = 0.0251, kFewestNearest = 2.501;
constexpr std::size_t kDistanceBins = 64;

}  // namespace

LabelRange range_of_trusted(const Samples& samples, const std::vector<double>& scores,
                            double cutoff, double weight_unit, Workers& workers) {
  const double *y = samples.y.data,
               *weights = samples.sample_weight.size > 0 ? samples.sample_weight.data : nullptr;
  const auto sums_of = [&](std::size_t begin, std::size_t end) {
    return STEADFIT_PICK(trusted_sums)(y + begin, weights != nullptr ? weights + begin : nullptr,
                                       &scores[begin], end - begin, cutoff);
  };
  Bound range{HUGE_VAL, -HUGE_VAL};
  double total = 0;
  for (const ColumnSums& some : workers.map_blocks(scores.size(), kRowBlock, sums_of)) {
    range = hull(range, {some.low, some.high});
    total += some.weight;
  }
  const double most = 2 * kMostRoom * (range.high / 2 - range.low / 2),
               reach = most / kRoomPerDistance;
  if (!(most > 1e-300)) return {range.low <= range.high ? range : Bound{}};

  const auto room_beyond = [&](double edge, bool top) {
    const auto by_distance = [&](std::size_t begin, std::size_t end) {
      std::array<double, kDistanceBins> bins{};
      Buffer<std::uint32_t> near(end - begin + kMaxLanes);
      const std::uint32_t count =
          STEADFIT_PICK(list_side)(y + begin, 0, static_cast<std::uint32_t>(end - begin),
                                   top ? edge - reach : edge + reach, top, near.data());
      for (std::size_t k = 0; k < count; ++k) {
        const std::size_t i = begin + near[k];
        const double bin = std::min(std::abs(y[i] - edge) / reach, 1.0) * (kDistanceBins - 0.5);
        if (scores[i] <= cutoff)
          bins[static_cast<std::size_t>(bin)] += weights != nullptr ? weights[i] : 1;
      }
      return bins;
    };
    const auto parts = workers.map_blocks(scores.size(), kRowBlock, by_distance);
    double wanted = std::max(kNearestShare * total, kFewestNearest * weight_unit);
    for (std::size_t bin = 0; bin < kDistanceBins; ++bin) {
      for (const auto& bins : parts) wanted -= bins[bin];
      if (wanted < 0) return most / kDistanceBins * static_cast<double>(bin);
    }
    return most;
  };
  constexpr double kLargest = std::numeric_limits<double>::max();
  const double below = room_beyond(range.low, false), above = room_beyond(range.high, true);
  range = {std::max(range.low - below, -kLargest), std::min(range.high + above, kLargest)};
  return {range,
          {2 * below < most ? range.low : -HUGE_VAL, 2 * above < most ? range.high : HUGE_VAL}};
}

}  // namespace steadfit::detail
