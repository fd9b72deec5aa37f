#include "runtime/crc32.hpp"

#include <array>

namespace steadfit::detail {
namespace {

constexpr std::size_t kCrcStride = 8;
using CrcTables = std::array<std::array<std::uint32_t, 256>, kCrcStride>;

// Table k has the remainder of each byte followed by k zero bytes.
constexpr CrcTables crc_tables() {
  CrcTables tables{};
  for (std::uint32_t byte = 0; byte < 256; ++byte) {
    std::uint32_t remainder = byte;
    for (auto& table : tables) {
      for (int bit = 0; bit < 8; ++bit)
        remainder = remainder >> 1U ^ (remainder & 1U) * 0xEDB88320U;
      table[byte] = remainder;
    }
  }
  return tables;
}

constexpr CrcTables kCrcTables = crc_tables();

}  // namespace

std::uint32_t crc32(const char* bytes, std::size_t size, std::uint32_t before) {
  const auto byte = [&](std::size_t i) { return static_cast<unsigned char>(bytes[i]); };
  std::uint32_t crc = ~before;
  std::size_t i = 0;
  for (; i + kCrcStride <= size; i += kCrcStride) {
    std::uint32_t next = 0;
    for (std::size_t k = 0; k < kCrcStride; ++k, crc >>= 8U) {
      next ^= kCrcTables[kCrcStride - 1 - k][(crc ^ byte(i + k)) & 0xFFU];
    }
    crc = next;
  }
  for (; i < size; ++i) crc = crc >> 8U ^ kCrcTables[0][(crc ^ byte(i)) & 0xFFU];
  return ~crc;
}

}  // namespace steadfit::detail
