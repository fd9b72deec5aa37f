// Finds the labels that a wide gap cuts off from the bulk, wherever their rows lie.
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "robust/screen/pilot.hpp"
#include "robust/statistics/size_histogram.hpp"

namespace steadfit::detail {
namespace {

// The bulk has at least this share of the weight, and this many observations.
constexpr double kBulkShare = 0.6001, kFewestInBulk = 2.5;

// A gap doubles the distance from the centre, so it never lies inside a bin of half an octave.
constexpr std::size_t kBinsMerged = 4, kBins = SizeHistogram::kBins / kBinsMerged;

struct Bin {
  double weight = 0, near = HUGE_VAL, far = 0;  // the last two are distances from the centre
};

using BinsBySide = std::array<std::array<Bin, kBins>, 2>;

}  // namespace

Bulk find_bulk(const Rows& rows, const double* labels, Workers& workers) {
  const std::size_t block = std::max(kRowBlock, rows.count / 64);
  std::vector<BinsBySide> parts((rows.count - 1) / block + 1);
  workers.for_blocks(rows.count, block, [&](std::size_t begin, std::size_t end, std::size_t) {
    BinsBySide& sides = parts[begin / block];
    for (std::size_t i = begin; i < end; ++i) {
      const double distance = std::abs(labels[i]);
      Bin& bin = sides[labels[i] > 0 ? 1 : 0][SizeHistogram::bin_of(distance) / kBinsMerged];
      bin = {bin.weight + rows.weight_of(i), std::min(bin.near, distance),
             std::max(bin.far, distance)};
    }
  });
  std::vector<std::pair<Bin, std::size_t>> bins;
  double total = 0;
  for (std::size_t i = 0; i < kBins; ++i) {
    for (const std::size_t side : {0U, 1U}) {
      Bin sum;
      for (const BinsBySide& part : parts) {
        const Bin& bin = part[side][i];
        sum = {sum.weight + bin.weight, std::min(sum.near, bin.near), std::max(sum.far, bin.far)};
      }
      if (sum.weight > 0) bins.emplace_back(sum, side);
      total += sum.weight;
    }
  }
  std::sort(bins.begin(), bins.end(), [](auto& a, auto& b) { return a.first.near < b.first.near; });

  // The bulk grows outwards. A bin that it cannot reach waits for the other side to widen it.
  std::array<double, 2> reach{}, next{};
  double weight = 0, unequal = 0;
  for (bool grew = true; grew;) {
    grew = false;
    next = {HUGE_VAL, HUGE_VAL};
    for (auto& [bin, side] : bins) {
      if (bin.weight == 0) continue;
      const double range = reach[0] + reach[1];
      const bool formed = weight > kBulkShare * total && unequal > kFewestInBulk;
      if (formed &&
          bin.near - reach[side] > kOffTies * range * std::max(std::pow(12 / unequal, 2), 1.0)) {
        next[side] = std::min(next[side], bin.near);
        continue;
      }
      reach[side] = std::max(reach[side], bin.far);
      unequal += bin.far > rounding_near(0) ? bin.weight : 0;
      weight += std::exchange(bin.weight, 0);
      grew = true;
    }
  }
  // A little way into each gap, so that the mean of some labels stays on their side.
  const double margin = (reach[0] + reach[1]) / 4;
  return {next[0] < HUGE_VAL ? -reach[0] - margin : -HUGE_VAL,
          next[1] < HUGE_VAL ? reach[1] + margin : HUGE_VAL,
          std::min(next[0], next[1]) < HUGE_VAL ? reach[0] + reach[1] : HUGE_VAL};
}

}  // namespace steadfit::detail
