// A number with the range of a double in half the room, at six digits.
#pragma once

#include <cstdint>
#include <cstring>

namespace steadfit::detail {

class ShortDouble {
 public:
  ShortDouble() = default;
  /// Rounds to the nearest.
  ShortDouble(double value) {
    std::uint64_t bits = 0;
    std::memcpy(&bits, &value, sizeof bits);
    high_ = static_cast<std::uint32_t>((bits + (std::uint64_t{1} << 31U)) >> 32U);
  }
  operator double() const {
    const std::uint64_t bits = std::uint64_t{high_} << 32U;
    double value = 0;
    std::memcpy(&value, &bits, sizeof value);
    return value;
  }

 private:
  std::uint32_t high_;
};

}  // namespace steadfit::detail
