#include "robust/statistics/quantile.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "robust/statistics/row_sums.hpp"

namespace steadfit::detail {
namespace {

// Keeps rounding in a sum of weights from deciding which side of an exact tie is taken.
constexpr double kWeightTie = 1e-11;

// Pivots drawn this many times without an end mean crafted input; a sort then bounds the cost.
constexpr int kMostPivots = 60;

double middle(double a, double b, double c) {
  return std::max(std::min(a, b), std::min(std::max(a, b), c));
}

double ranked(double* values, std::size_t count, std::size_t rank) {
  // Up to here, comparing all pairs beats a search whose branches are mispredicted.
  constexpr std::size_t kFewValues = 48;
  if (count <= kFewValues) return STEADFIT_PICK(rank_by_pairs)(values, count, rank);
  std::nth_element(values, values + rank, values + count);
  return values[rank];
}

}  // namespace

void Quantiles::assign(const double* values, const double* weights, std::size_t count) {
  values_ = values;
  count_ = found_rank_ = count;
  total_ = weights == nullptr ? static_cast<double>(count) : 0;
  weighted_.clear();
  for (std::size_t i = 0; weights != nullptr && i < count; ++i) {
    weighted_.emplace_back(values[i], weights[i]);
    total_ += weights[i];
  }
}

double Quantiles::lower(double share) { return at_weight((share - kWeightTie) * total_); }

double Quantiles::upper(double share) { return at_weight((share + kWeightTie) * total_); }

// The least value with more than `target` of weight at or below it, or the greatest value.
double Quantiles::at_weight(double target) {
  if (!weighted_.empty()) {
    auto begin = weighted_.begin();
    for (auto end = weighted_.end(); end - begin > 1;) {
      const auto half = begin + (end - begin) / 2;
      std::nth_element(begin, half, end);
      double below = 0;
      for (auto it = begin; it != half; ++it) below += it->second;
      if (below > target) {
        end = half;
      } else {
        target -= below;
        begin = half;
      }
    }
    return begin->first;
  }

  const auto rank = static_cast<std::size_t>(std::clamp(target, 0.0, total_ - 1));
  if (rank == found_rank_) return found_;
  found_rank_ = rank;
  return found_ = at_rank(rank);
}

double Quantiles::at_rank(std::size_t rank) {
  if (first_.size() < count_ + kMaxLanes) {
    first_.resize(count_ + kMaxLanes);
    second_.resize(count_ + kMaxLanes);
  }
  const auto split = STEADFIT_PICK(split_values);
  const double* values = values_;
  std::size_t size = count_;
  for (int round = 0; round < kMostPivots; ++round) {
    const double pivot = middle(values[size / 4], values[size / 2], values[size - 1 - size / 4]);
    std::size_t counts[2];
    split(values, size, pivot, first_.data(), second_.data(), counts);
    if (rank < counts[0]) {
      values = first_.data();
      size = counts[0];
    } else if (rank >= size - counts[1]) {
      rank -= size - counts[1];
      values = second_.data();
      size = counts[1];
    } else {
      return pivot;
    }
  }
  std::vector<double> rest(values, values + size);
  std::sort(rest.begin(), rest.end());
  return rest[rank];
}

double median(double* values, std::size_t count) {
  const double lower = ranked(values, count, (count - 1) / 2);
  return count % 2 == 1 ? lower : lower / 2 + ranked(values, count, count / 2) / 2;
}

// A sample brackets the answer, so that only the values between need to be selected from. Labels
// that mislead the sample cost time, but change nothing.
double upper_quantile(const double* values, const double* weights, std::size_t count, double share,
                      Workers& workers) {
  constexpr std::size_t kSample = 4096, kBlock = 1 << 12;
  const double doubt = 4 * std::sqrt((share * (1 - share) + 0.001) / kSample);  // standard errors
  Quantiles quantiles;
  if (weights == nullptr && count > 8 * kBlock) {
    std::vector<double> some(kSample);
    for (std::size_t i = 0; i < kSample; ++i) some[i] = values[i * count / kSample];
    quantiles.assign(some.data(), nullptr, kSample);
    const double low = share > doubt ? quantiles.lower(share - doubt) : -HUGE_VAL;
    const double high = share + doubt < 1 ? quantiles.lower(share + doubt) : HUGE_VAL;
    const auto parts = workers.map_blocks(count, kBlock, [&](std::size_t begin, std::size_t end) {
      std::array<double, kBlock + kMaxLanes> between, other;
      std::array<std::size_t, 2> below{}, within{};
      const auto split = STEADFIT_PICK(split_values);
      split(values + begin, end - begin, std::nextafter(low, -HUGE_VAL), other.data(),
            between.data(), below.data());
      split(between.data(), below[1], std::nextafter(high, HUGE_VAL), between.data(), other.data(),
            within.data());
      return std::pair{end - begin - below[1],
                       std::vector<double>(between.data(), between.data() + within[0])};
    });
    double rank = std::min(std::floor((share + kWeightTie) * static_cast<double>(count)),
                           static_cast<double>(count - 1));
    some.clear();
    for (const auto& [below, between] : parts) {
      rank -= static_cast<double>(below);
      some.insert(some.end(), between.begin(), between.end());
    }
    if (const auto size = static_cast<double>(some.size()); rank >= 0 && rank < size) {
      quantiles.assign(some.data(), nullptr, some.size());
      return quantiles.upper((rank + 0.5) / size);
    }
  }
  quantiles.assign(values, weights, count);
  return quantiles.upper(share);
}

double quantile(const std::vector<double>& values, double share,
                const std::vector<double>& weights) {
  Quantiles quantiles;
  quantiles.assign(values.data(), weights.empty() ? nullptr : weights.data(), values.size());
  return quantiles.midway(share);
}

}  // namespace steadfit::detail
