#include "robust/screen/scatter.hpp"

#include <cstring>
#include <numeric>

namespace steadfit::detail {
namespace {

// Fewer differences than this are a spike or two among equal labels, not noise.
constexpr double kFewestDifferences = 5;

// The share of the differences from which a cluster starts to grow.
constexpr double kSeedShare = 0.1;

// The square of the Gaussian quantile for a chance of 10^-5.
constexpr double kRarely = 19;

// A cluster takes in this many bins above its median: 3.2 standard deviations of a Gaussian.
constexpr std::size_t kReach = 18;

// Labels come in steps if more of their differences than this are zero.
constexpr double kTiedShare = 0.1;

// Any data set may have this many far rows without being poisoned.
constexpr double kChanceRows = 3;

// Minus the logarithm of the chance that poison wins a window. The more there is of it, the more
// a lost window costs, and the less exactly its share is known.
constexpr double kNatsOfUpset = 11, kNatsPerShare = 14;

// The far score falls by this times the share of poison, up to the second number.
constexpr double kScorePerShare = 6, kShareForScore = 0.25;

// The rows whose median residual is the local noise.
constexpr double kFewestForNoise = 15;

}  // namespace

std::optional<Verdict> Followed::trust_if_none_is_left() {
  const auto has = [&](Verdict verdict) {
    return std::find(verdicts.begin(), verdicts.end(), verdict) != verdicts.end();
  };
  if (has(Verdict::trusted)) return {};
  const Verdict returning = has(Verdict::dropped) ? Verdict::dropped : Verdict::banned;
  std::replace(verdicts.begin(), verdicts.end(), returning, Verdict::trusted);
  return returning;
}

double dropped_share(const Rows& rows, const Followed& followed, Bulk bulk) {
  double dropped = 0;
  const auto next = [&](std::size_t from) {
    return next_with(Verdict::dropped, followed.verdicts.data(), from, rows.count);
  };
  for (std::size_t i = next(0); i < rows.count; i = next(i + 1)) {
    if (bulk.side(rows.y[i]) == 0) dropped += rows.weight_of(i);
  }
  return std::max(dropped - kChanceRows, 0.0) / rows.weight_between(0, rows.count);
}

Buffer<double> trusted_weights(const Rows& rows, const Followed& followed, Workers& workers) {
  Buffer<double> weights(rows.count);
  workers.for_blocks(rows.count, kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t i = begin; i < end; ++i) {
      weights[i] = followed.verdicts[i] == Verdict::trusted ? rows.weight_of(i) : 0;
    }
  });
  return weights;
}

void Differences::operator+=(const Differences& other) {
  for (std::size_t i = 0; i < counts_.size(); ++i) counts_[i] += other.counts_[i];
}

double Differences::usual() const {
  std::array<double, kBins> below{};
  std::partial_sum(counts_.begin() + 1, counts_.end(), below.begin() + 1);
  if (below.back() < kFewestDifferences) return 0;
  const auto bin_of_rank = [&](double rank) {
    return static_cast<std::size_t>(std::lower_bound(below.begin(), below.end(), rank) -
                                    below.begin());
  };
  std::size_t bin = bin_of_rank(std::max(kSeedShare * below.back(), kFewestDifferences));
  while (true) {
    const std::size_t next = bin_of_rank(below[std::min(bin + kReach, below.size() - 1)] / 2);
    if (next <= bin) break;
    bin = next;
  }
  return middle_of(bin);
}

double Differences::count_above(double size) const {
  const auto* first = counts_.data() + bin_of(size) + 1;
  return std::reduce(first, counts_.data() + kBins);  // exact in any order
}

double Differences::median() const {
  double left = (count_above(0) + counts_[0]) / 2;
  std::size_t bin = 0;
  for (; left > counts_[bin]; ++bin) left -= counts_[bin];
  return bin > 0 ? middle_of(bin) : 0;
}

double Differences::middle_of(std::size_t bin) {
  const double mantissa = 1 + (static_cast<double>(bin % kBinsPerOctave) + 0.5) / kBinsPerOctave;
  return kLeast * std::ldexp(mantissa, static_cast<int>(bin / kBinsPerOctave));
}

double Differences::resolution() const {
  return counts_[0] > kTiedShare * (counts_[0] + count_above(0)) ? usual() : 0;
}

double PoisonShares::quantile_shift() const {
  return (std::min(below, kMostOnOneSide) - std::min(above, kMostOnOneSide)) / 2;
}

double PoisonShares::rows_to_outvote() const {
  const double share = std::clamp(std::max(above, below), 1e-9, kMostOnOneSide),
               needed = 0.5 + std::abs(quantile_shift());
  const double nats_per_row =
      needed * std::log(needed / share) + (1 - needed) * std::log((1 - needed) / (1 - share));
  return std::max(5.0, (kNatsOfUpset + kNatsPerShare * share) / nats_per_row);
}

double PoisonShares::far_score() const {
  return kFarScore - kScorePerShare * std::min(all() * (1 - gross), kShareForScore);
}

double PoisonShares::rows_for_noise() const {
  const double share = std::min(all(), kMostPoison);
  return std::max(kFewestForNoise, 5 + 4 * kRarely * share / (1 - share));
}

}  // namespace steadfit::detail
