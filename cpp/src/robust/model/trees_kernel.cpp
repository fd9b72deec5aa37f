#include "robust/model/trees.hpp"

namespace steadfit::detail::STEADFIT_ISA {

namespace {

// Inlined, its loop would be fused with the next split's, and no longer run in vectors.
[[gnu::noinline]] void move_rows(Tree::Split split, std::uint8_t next,
                                 const std::uint8_t* __restrict bins, std::size_t count,
                                 std::uint8_t* __restrict leaves) {
  for (std::size_t i = 0; i < count; ++i) {
    const unsigned moves =
        static_cast<unsigned>(leaves[i] == split.leaf) &
        static_cast<unsigned>(static_cast<std::uint8_t>(bins[i] - split.wrap) > split.last);
    leaves[i] = moves != 0 ? next : leaves[i];
  }
}

}  // namespace

// Every split is tried on every row, since a vector of bytes does that faster than one row
// descends.
void add_trees(const Tree* trees, std::size_t count, const std::uint8_t* const* bins,
               std::size_t begin, std::size_t end, double* out) {
  constexpr std::size_t kTogether = 512;
  for (; begin < end; begin += kTogether) {
    const std::size_t size = end - begin < kTogether ? end - begin : kTogether;
    for (const Tree* tree = trees; tree != trees + count; ++tree) {
      std::uint8_t leaves[kTogether];  // NOLINT(modernize-avoid-c-arrays)
      for (std::size_t i = 0; i < size; ++i) leaves[i] = 0;
      for (std::size_t k = 1; k < tree->leaves; ++k) {
        const Tree::Split split = tree->splits[k - 1];
        move_rows(split, static_cast<std::uint8_t>(k), bins[split.axis] + begin, size, leaves);
      }
      for (std::size_t i = 0; i < size; ++i) out[begin + i] += tree->values[leaves[i]];
    }
  }
}

}  // namespace steadfit::detail::STEADFIT_ISA
