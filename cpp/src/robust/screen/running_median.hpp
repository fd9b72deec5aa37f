// The parts of a running median along a line: its votes, and a sorted window of them.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "robust/screen/pilot.hpp"

namespace steadfit::detail {

/// A site of many rows, or a heavy row, votes with at most this many of its quantiles.
constexpr double kMostVotes = 31;
/// The labels that medians are taken of, in the order of their sites.
class Votes {
 public:
  Votes(const Line& line, Workers& workers) : labels_(line.y), size_(line.rows.count) {
    if (line.is_plain()) return;
    first_.push_back(0);
    for (std::size_t site = 0; site < line.sites(); ++site) {
      if (site % kRowBlock == 0) workers.checkpoint();
      add_site(line.rows, line.y, line.first[site], line.first[site + 1]);
      first_.push_back(static_cast<std::uint32_t>(owned_.size()));
    }
    labels_ = owned_.data();
    size_ = owned_.size();
  }

  double operator[](std::size_t i) const { return labels_[i]; }
  const double* from(std::size_t i) const { return labels_ + i; }
  std::size_t size() const { return size_; }
  bool one_per_site() const { return first_.empty(); }
  std::size_t first(std::size_t site) const { return first_.empty() ? site : first_[site]; }
  double median(std::size_t site) const {
    const std::size_t ends = first(site) + first(site + 1);
    return labels_[(ends - 1) / 2] / 2 + labels_[ends / 2] / 2;
  }

  /// The whole sites around one that hold at least `rows` votes, as a range of votes.
  std::pair<std::size_t, std::size_t> around(std::size_t site, std::size_t rows) const {
    const std::size_t twice_centre = first(site) + first(site + 1);
    rows = std::min(rows + (rows + twice_centre) % 2, size_);
    const std::size_t begin =
        std::min((twice_centre - std::min(rows, twice_centre)) / 2, size_ - rows);
    if (first_.empty()) return {begin, begin + rows};
    std::size_t low = site, high = site + 1;
    while (first_[low] > begin) --low;
    while (first_[high] < begin + rows) ++high;
    return {first_[low], first_[high]};
  }

 private:
  void add_site(const Rows& rows, const double* y, std::size_t begin, std::size_t end) {
    double total = 0;
    for (std::size_t i = begin; i < end; ++i) total += rows.weight_of(i);
    const bool one_label = y[begin] == y[end - 1];
    const double wanted = one_label ? worth_of_copies(total) + 0.001 : std::max(total + 0.501, 2.0);
    const double votes = std::min(std::floor(wanted), kMostVotes);
    double passed = rows.weight_of(begin);
    for (std::size_t vote = 0, i = begin; static_cast<double>(vote) < votes; ++vote) {
      // A quantile that falls between two rows takes the inner one, whatever the labels' sign.
      const double share = (static_cast<double>(vote) + 0.5) / votes;
      const double target = total * (share + (share < 0.5 ? 1e-9 : -1e-9));
      while (passed < target && i + 1 < end) passed += rows.weight_of(++i);
      const bool split = share == 0.5 && passed < total * (0.5 + 1e-9) && i + 1 < end;
      owned_.push_back(split ? y[i] / 2 + y[i + 1] / 2 : y[i]);
    }
  }

  std::vector<double> owned_;
  std::vector<std::uint32_t> first_;
  const double* labels_;
  std::size_t size_;
};

/// What a site's window holds: its median, its values next to that, and those a quartile away.
struct Neighbours {
  double median, next_below, next_above, low, high;

  /// The median of the window without this label. Neither of these two has a branch to mispredict.
  double level_for(double label) const {
    return median + (at_least(label, median) * (next_below - median) +
                     at_least(median, label) * (next_above - median)) /
                        2;
  }
  /// The spread on the far side of the median, which the label's own kind does not inflate.
  double spread_for(double label) const {
    return std::max(at_least(label, median) * (median - low),
                    at_least(median, label) * (high - median));
  }
  static double at_least(double a, double b) { return static_cast<int>(a >= b); }
};

class SortedWindow {
 public:
  explicit SortedWindow(const Votes& votes) : votes_(votes) {}

  void move_to(std::size_t begin, std::size_t end) {
    if (begin == begin_ + 1 && end == end_ + 1 && begin < end_ && values_.size() <= kMostToSweep)
      return slide();
    if (begin < begin_ || end < end_ || begin >= end_) {
      values_.clear();
      begin_ = end_ = begin;
    }
    for (; begin_ < begin; ++begin_) {
      values_.erase(std::lower_bound(values_.begin(), values_.end(), votes_[begin_]));
    }
    for (; end_ < end; ++end_) {
      values_.insert(std::upper_bound(values_.begin(), values_.end(), votes_[end_]), votes_[end_]);
    }
  }

  Neighbours summary(PoisonShares poison) const {
    const std::size_t size = values_.size();
    const double quartile = poison.honest_median() / 2;
    const auto shift = static_cast<std::size_t>(
        std::abs(poison.quantile_shift()) * static_cast<double>(size) + 0.4999);
    const std::size_t lower = poison.quantile_shift() < 0 ? (size - 1) / 2 - shift
                                                          : (size - 1) / 2 + shift,
                      upper = lower + 1 - size % 2;
    const auto step = static_cast<std::size_t>(quartile * static_cast<double>(size));
    const std::size_t far = std::min({std::max<std::size_t>(step, 1), lower, size - 1 - upper});
    const std::size_t next = lower == upper && far > 0 ? 1 : 0;
    return {values_[lower] / 2 + values_[upper] / 2, values_[lower - next], values_[upper + next],
            values_[lower - far], values_[upper + far]};
  }

 private:
  /// Up to this size, two sweeps with no branch are quicker than two searches.
  static constexpr std::size_t kMostToSweep = 64;

  void slide() {
    const double leaving = votes_[begin_++], coming = votes_[end_++];
    const std::size_t size = values_.size();
    double* values = values_.data();
    std::array<double, kMostToSweep + 1> rest;
    rest[0] = -HUGE_VAL;
    for (std::size_t i = 1; i < size; ++i) {
      const double earlier = values[i - 1], later = values[i];
      rest[i] = earlier < leaving ? earlier : later;
    }
    rest[size] = HUGE_VAL;
    for (std::size_t i = 0; i < size; ++i)
      values[i] = std::max(rest[i], std::min(rest[i + 1], coming));
  }

  const Votes& votes_;
  std::vector<double> values_;
  std::size_t begin_ = 0, end_ = 0;
};

}  // namespace steadfit::detail
