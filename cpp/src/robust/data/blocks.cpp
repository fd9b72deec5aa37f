#include "robust/data/blocks.hpp"

#include <algorithm>

#include "lipschitz/lattice.hpp"

namespace steadfit::detail {

namespace {

// As merged() has it for equal weights.
inline double midway(double a, double b) { return a + 0.5 * (b - a); }

// Of the pairs among `from`, or of the pairs of pairs.
void store_means(const double* from, bool fours, std::size_t begin, std::size_t end, double* to) {
  for (std::size_t i = begin; i < end && !fours; ++i) to[i] = midway(from[2 * i], from[2 * i + 1]);
  for (std::size_t i = begin; i < end && fours; ++i)
    to[i] = midway(midway(from[4 * i], from[4 * i + 1]), midway(from[4 * i + 2], from[4 * i + 3]));
}

}  // namespace

Blocks::Blocks(const Series& series, Workers& workers)
    : series_(series), memory_(series.size() / 2 * (is_even() ? 2 : 3)) {
  double* next = memory_.data();
  for (std::size_t level = 1; count(level + 1) > 0; ++level) {
    const std::size_t size = count(level + 1);
    const Level wider{next, next + size, next + 2 * size};
    next += size * (is_even() ? 2 : 3);
    workers.for_blocks(size, kRowBlock / 2, [&](std::size_t begin, std::size_t end, auto) {
      if (is_even()) {
        store_means(level == 1 ? series.x.data() : levels_.back().x, level == 1, begin, end,
                    wider.x);
        store_means(level == 1 ? series.y.data() : levels_.back().y, level == 1, begin, end,
                    wider.y);
        return;
      }
      for (std::size_t i = begin; i < end; ++i) {
        const Block block = merged(at(level, 2 * i), at(level, 2 * i + 1));
        wider.x[i] = block.x, wider.y[i] = block.y, wider.weight[i] = block.weight;
      }
    });
    levels_.push_back(wider);
  }
}

void Blocks::copy(std::size_t level, std::size_t first, std::size_t count, double* y,
                  double* weight) const {
  if (level == 1) {
    if (is_even()) return store_means(&series_.y[2 * first], false, 0, count, y);
    for (std::size_t k = 0; k < count; ++k) {
      const Block block = at(1, first + k);
      y[k] = block.y, weight[k] = block.weight;
    }
    return;
  }
  std::copy_n((level == 0 ? series_.y.data() : levels_[level - 2].y) + first, count, y);
  if (!is_even())
    std::copy_n((level == 0 ? series_.observations.data() : levels_[level - 2].weight) + first,
                count, weight);
}

Block Blocks::mean(std::size_t begin, std::size_t end) const {
  Block sum = at(0, begin++);
  while (begin < end) {
    std::size_t level = 0;
    while ((begin >> level & 1U) == 0 && begin + (std::size_t{2} << level) <= end) ++level;
    sum = merged(sum, at(level, begin >> level));
    begin += std::size_t{1} << level;
  }
  return sum;
}

}  // namespace steadfit::detail
