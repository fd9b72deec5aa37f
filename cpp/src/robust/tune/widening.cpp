#include "robust/tune/widening.hpp"

#include <algorithm>
#include <numeric>

namespace steadfit::detail {
namespace {

// The wider rung has at least twice the radius. One that is nearer costs even curves 1% in error.
constexpr std::size_t kRungsApart = 2;

// The rows beyond each end of the window's core speak for or against it by at most this many nats.
// So a calm part spreads up to its corners, and a chance lull in a rough one is outvoted. At 0, a
// random walk loses 7% in error; at 4, a peak loses 8%.
constexpr double kMostFromBeyond = 2;

// The wider rung's share rises from 0 to 1 over this many nats of gain. At 4, slopes jump where
// the window changes; at 16, a random walk loses 4% in error.
constexpr double kNatsToTakeOver = 8;

// The rows within a lesser radius are too few to tell, and a rough log would lose up to 5%.
constexpr double kLeastWidened = 32;

// The weight of some rungs on each cell of a level, and their loss under it.
struct Blend {
  std::size_t level;
  std::vector<double> weight, loss;

  Blend at_level(std::size_t coarser) const {
    if (coarser == level) return *this;
    const std::size_t shift = coarser - level, size = ((weight.size() - 1) >> shift) + 1;
    Blend out{coarser, std::vector<double>(size), std::vector<double>(size)};
    for (std::size_t j = 0; j < size; ++j) {
      const std::size_t begin = j << shift, end = std::min((j + 1) << shift, weight.size());
      for (std::size_t i = begin; i < end; ++i) out.weight[j] += weight[i], out.loss[j] += loss[i];
      out.weight[j] /= static_cast<double>(end - begin);
    }
    return out;
  }

  void add(const std::vector<PerDegree>& weights, const Buffer<PerDegree>& losses) {
    for (std::size_t i = 0; i < weight.size(); ++i) {
      for (std::size_t degree = 0; degree < 3; ++degree) {
        weight[i] += weights[i][degree];
        loss[i] += double{weights[i][degree]} * losses[i][degree];
      }
    }
  }
};

// The share of the narrow blend's weight that a wide rung takes, on each of its cells.
std::vector<float> shares_of(Blend narrow, RungLayout layout, const Buffer<PerDegree>& losses,
                             std::size_t degree) {
  const std::size_t size = losses.size(),
                    core = static_cast<std::size_t>(layout.sites / 2) >> layout.level;
  std::vector<double>& gains = narrow.loss;
  for (std::size_t i = 0; i < size; ++i) gains[i] -= narrow.weight[i] * losses[i][degree];

  // The two passes of Viterbi's algorithm for a choice that has a price to switch. It starts
  // and ends with the narrow blend.
  const auto bounded = [](double nats) {
    return std::clamp(nats, -kMostFromBeyond, kMostFromBeyond);
  };
  std::vector<double> before(size, -kMostFromBeyond), after = before;
  for (std::size_t i = 1; i < size; ++i) before[i] = bounded(before[i - 1] + gains[i - 1]);
  for (std::size_t i = size; i-- > 1;) after[i - 1] = bounded(after[i] + gains[i]);

  std::vector<float> shares(size);
  for (std::size_t i = 0; i < size; ++i) {
    if (narrow.weight[i] == 0) continue;
    const std::size_t first = i - std::min(i, core), last = std::min(i + core, size - 1);
    const double gain =
        std::accumulate(&gains[first], &gains[last] + 1, before[first] + after[last]);
    shares[i] = static_cast<float>(std::clamp(0.5 + gain / kNatsToTakeOver, 0.0, 1.0));
  }
  return shares;
}

}  // namespace

void widen(const std::vector<RungLayout>& layouts, const std::vector<RungLosses>& rungs,
           std::size_t degree, std::vector<std::vector<PerDegree>>& weights) {
  Blend narrow{layouts[0].level, std::vector<double>(weights[0].size()),
               std::vector<double>(weights[0].size())};
  std::vector<std::vector<float>> shares(rungs.size());
  for (std::size_t r = kRungsApart; r < rungs.size(); ++r) {
    const std::size_t q = r - kRungsApart;
    if (narrow.level < layouts[q].level) narrow = narrow.at_level(layouts[q].level);
    narrow.add(weights[q], rungs[q].losses);
    if (layouts[r].sites < kLeastWidened) continue;
    shares[r] = shares_of(narrow.at_level(layouts[r].level), layouts[r], rungs[r].losses, degree);
  }
  for (std::size_t r = rungs.size(); r-- > kRungsApart;) {
    for (std::size_t j = 0; j < shares[r].size(); ++j) {
      const float share = shares[r][j];
      if (share == 0) continue;
      for (std::size_t q = 0; q + kRungsApart <= r; ++q) {
        const std::size_t shift = layouts[r].level - layouts[q].level;
        const std::size_t begin = j << shift, end = std::min((j + 1) << shift, weights[q].size());
        for (std::size_t i = begin; i < end; ++i) {
          weights[r][j][degree] += share * total(weights[q][i]) / static_cast<float>(end - begin);
          for (float& weight : weights[q][i]) weight *= 1 - share;
        }
      }
    }
  }
}

}  // namespace steadfit::detail
