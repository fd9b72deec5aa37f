// A series averaged over blocks of 1, 2, 4, ... sites.
#pragma once

#include <vector>

#include "robust/data/line.hpp"

namespace steadfit::detail {

/// The mean of some sites. They weigh by their observations: a heavy row is no less noisy.
struct Block {
  double x, y, weight;
};

inline Block merged(const Block& a, const Block& b) {
  const double weight = a.weight + b.weight, share = a.weight == b.weight ? 0.5 : b.weight / weight;
  return {a.x + share * (b.x - a.x), a.y + share * (b.y - a.y), weight};
}

/// The line through two blocks, at `x`.
inline double chord(const Block& a, const Block& b, double x) {
  return a.y + (b.y - a.y) * ((x - a.x) / (b.x - a.x));
}

class Blocks {
 public:
  Blocks(const Series& series, Workers& workers);
  Blocks(const Blocks&) = delete;
  Blocks& operator=(const Blocks&) = delete;

  const Series& series() const { return series_; }
  /// The whole blocks of 2^level sites.
  std::size_t count(std::size_t level) const { return series_.size() >> level; }
  Block at(std::size_t level, std::size_t i) const {
    if (level < 2) return level == 0 ? site(i) : merged(site(2 * i), site(2 * i + 1));
    const Level& blocks = levels_[level - 2];
    return {blocks.x[i], blocks.y[i],
            is_even() ? static_cast<double>(std::size_t{1} << level) : blocks.weight[i]};
  }
  /// Whether each site is one observation, so that a block weighs as many as it has.
  bool is_even() const { return series_.observations.empty(); }
  /// The labels of some blocks, as a column; and their weights, unless it is even.
  void copy(std::size_t level, std::size_t first, std::size_t count, double* y,
            double* weight) const;
  /// Of the sites [begin, end), which are at least one. Logarithmic in their number.
  Block mean(std::size_t begin, std::size_t end) const;

 private:
  struct Level {
    double *x, *y, *weight;
  };

  Block site(std::size_t i) const {
    return {series_.x[i], series_.y[i], series_.observations_at(i)};
  }

  const Series& series_;
  Buffer<double> memory_;      ///< in one piece, which a column of rows can take over
  std::vector<Level> levels_;  ///< from blocks of 4 on: pairs would double the memory
};

}  // namespace steadfit::detail
