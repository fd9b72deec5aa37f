// A series averaged over blocks of 1, 2, 4, ... sites.
#pragma once

#include "robust/cells/line.hpp"

namespace steadfit::detail {

/// The mean of some sites. They weigh by their observations: a heavy row is no less noisy.
struct Block {
  double x, y, weight;
};

inline Block merged(const Block& a, const Block& b) {
  const double weight = a.weight + b.weight, share = b.weight / weight;
  return {a.x + share * (b.x - a.x), a.y + share * (b.y - a.y), weight};
}

/// The line through two blocks, at `x`.
inline double chord(const Block& a, const Block& b, double x) {
  return a.y + (b.y - a.y) * ((x - a.x) / (b.x - a.x));
}

class Blocks {
 public:
  Blocks(const Series& series, Workers& workers);

  const Series& series() const { return series_; }
  /// The whole blocks of 2^level sites.
  std::size_t count(std::size_t level) const { return series_.size() >> level; }
  Block at(std::size_t level, std::size_t i) const {
    return level > 0 ? levels_[level - 1][i]
                     : Block{series_.x[i], series_.y[i], series_.observations[i]};
  }
  /// Of the sites [begin, end), which are at least one. Logarithmic in their number.
  Block mean(std::size_t begin, std::size_t end) const;

 private:
  const Series& series_;
  std::vector<Buffer<Block>> levels_;
};

}  // namespace steadfit::detail
