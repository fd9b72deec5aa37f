#include "runtime/order.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <numeric>

#include "runtime/pace.hpp"

namespace steadfit::detail {

// A radix sort on each key's distance from a typical one, as a float. Comparisons then order the
// keys that this cannot tell apart.
Buffer<Keyed> in_order(VectorView keys, Workers& workers) {
  constexpr unsigned kDigitBits = 11, kDigitMask = (1U << kDigitBits) - 1;
  const std::size_t size = keys.size;
  std::array<double, 5> some{};
  for (std::size_t k = 0; k < some.size() && size > 0; ++k) some[k] = keys[k * size / some.size()];
  std::sort(some.begin(), some.end());
  Pace pace(workers);
  Buffer<std::uint64_t> codes(size), dealt(size);
  std::array<std::array<std::uint32_t, kDigitMask + 1>, 3> starts{};
  for (std::size_t i = 0; i < size; ++i, pace.tick()) {
    const auto near = static_cast<float>(std::clamp(keys[i] - some[2], -1e38, 1e38)) + 0.0F;
    std::uint32_t bits = 0;
    std::memcpy(&bits, &near, sizeof bits);
    bits ^= (0U - (bits >> 31U)) | 1U << 31U;
    codes[i] = std::uint64_t{bits} << 32U | i;
    for (unsigned digit = 0; digit < 3; ++digit)
      ++starts[digit][bits >> digit * kDigitBits & kDigitMask];
  }
  for (unsigned digit = 0; digit < 3; ++digit, codes.swap(dealt)) {
    std::uint32_t* next = starts[digit].data();
    std::exclusive_scan(next, next + kDigitMask + 1, next, 0U);
    for (std::size_t i = 0; i < size; ++i, pace.tick())
      dealt[next[codes[i] >> (32 + digit * kDigitBits) & kDigitMask]++] = codes[i];
  }
  Buffer<Keyed> sorted;
  sorted.reserve(size + 1);  // for a sentinel
  sorted.resize(size);
  for (std::size_t i = 0; i < size; ++i, pace.tick())
    sorted[i] = {keys[codes[i] & 0xFFFFFFFFU], static_cast<std::uint32_t>(codes[i])};
  const auto precedes = [&](const Keyed& a, const Keyed& b) { return pace.tick(), a.key < b.key; };
  for (std::size_t begin = 0, end = 1; end <= size; ++end) {
    if (end < size && codes[end] >> 32U == codes[begin] >> 32U) continue;
    if (end > begin + 1 && !std::is_sorted(&sorted[begin], sorted.data() + end, precedes))
      std::sort(&sorted[begin], sorted.data() + end, precedes);
    begin = end;
  }
  return sorted;
}

}  // namespace steadfit::detail
