#include "robust/cells/blocks.hpp"

namespace steadfit::detail {

Blocks::Blocks(const Series& series, Workers& workers) : series_(series) {
  for (std::size_t level = 0; count(level + 1) > 0; ++level) {
    Buffer<Block>& blocks = levels_.emplace_back(count(level + 1));
    workers.for_blocks(blocks.size(), kRowBlock, [&](std::size_t begin, std::size_t end, auto) {
      for (std::size_t i = begin; i < end; ++i) {
        blocks[i] = merged(at(level, 2 * i), at(level, 2 * i + 1));
      }
    });
  }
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
