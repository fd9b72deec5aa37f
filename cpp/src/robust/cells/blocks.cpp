#include "robust/cells/blocks.hpp"

namespace steadfit::detail {

Blocks::Blocks(const Series& series, Workers& workers) : series_(series) {
  for (std::size_t level = 1; count(level + 1) > 0; ++level) {
    Buffer<Block>& blocks = levels_.emplace_back(count(level + 1));
    workers.for_blocks(blocks.size(), kRowBlock, [&](std::size_t begin, std::size_t end, auto) {
      for (std::size_t i = begin; i < end; ++i) {
        blocks[i] = merged(at(level, 2 * i), at(level, 2 * i + 1));
      }
    });
  }
}

void Blocks::copy(std::size_t level, std::size_t first, std::size_t count, double* y,
                  double* weight) const {
  const auto store = [&](const auto& block_at) {
    for (std::size_t k = 0; k < count; ++k) {
      const Block block = block_at(first + k);
      y[k] = block.y, weight[k] = block.weight;
    }
  };
  if (level == 0) store([&](std::size_t i) { return site(i); });
  if (level == 1) store([&](std::size_t i) { return merged(site(2 * i), site(2 * i + 1)); });
  if (level > 1) store([&](std::size_t i) { return levels_[level - 2][i]; });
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
