// The CRC-32 of zlib and PNG.
#pragma once

#include <cstddef>
#include <cstdint>

namespace steadfit::detail {

/// The checksum of some bytes that follow others whose checksum is `before`.
std::uint32_t crc32(const char* bytes, std::size_t size, std::uint32_t before = 0);

}  // namespace steadfit::detail
