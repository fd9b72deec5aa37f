#include "runtime/buffer.hpp"

#include <algorithm>
#include <cstdint>
#include <utility>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace steadfit::detail {
namespace {

// The allocator itself reuses anything smaller.
constexpr std::size_t kLeastPooled = std::size_t{1} << 20;

constexpr std::size_t kHugePage = std::size_t{1} << 21;

thread_local BufferPool* pool = nullptr;

// Rounded up by at most a quarter, so that buffers of nearly one size can take each other's place.
std::size_t block_size(std::size_t bytes) {
  std::size_t step = kLeastPooled / 4;
  while (step < bytes / 8) step *= 2;
  return (bytes + step - 1) / step * step;
}

// A block starts just inside a huge page, so that it needs few small ones. Each has its own
// offset, or the same row of every column would compete for one set of the cache.
void* new_block(std::size_t bytes) {
  thread_local std::size_t made = 0;
  const std::size_t offset = ++made % 32 * (4096 + 128);
  const std::size_t size = bytes < 2 * kHugePage
                               ? bytes + offset
                               : (bytes + offset + kHugePage / 2) / kHugePage * kHugePage;
  auto* start = static_cast<char*>(
      ::operator new(std::max(size, bytes + offset), std::align_val_t{kHugePage}));
  prefer_huge_pages(start, size);
  return start + offset;
}

void delete_block(void* memory) noexcept {
  if (memory == nullptr) return;
  ::operator delete(
      static_cast<char*>(memory) - reinterpret_cast<std::uintptr_t>(memory) % kHugePage,
      std::align_val_t{kHugePage});
}

}  // namespace

BufferPool::BufferPool() : outer_(std::exchange(pool, this)) {}

BufferPool::~BufferPool() {
  pool = outer_;
  for (const Block& block : spare_) delete_block(block.memory);
}

// The smallest go first, so that a small buffer does not cost a large one its pages.
void BufferPool::make_room(std::size_t bytes) noexcept {
  if (bytes < kLeastPooled || pool == nullptr) return;
  auto& spare = pool->spare_;
  std::sort(spare.begin(), spare.end(), [](Block a, Block b) { return a.bytes < b.bytes; });
  for (std::size_t i = 0, freed = 0; i < spare.size() && freed < bytes; ++i) {
    freed += spare[i].bytes;
    delete_block(std::exchange(spare[i], {}).memory);
  }
}

void* BufferPool::take(std::size_t bytes) {
  if (bytes < kLeastPooled) return ::operator new(bytes);
  bytes = block_size(bytes);
  for (std::size_t i = 0; pool != nullptr && i < pool->spare_.size(); ++i) {
    if (pool->spare_[i].bytes == bytes) return std::exchange(pool->spare_[i], {}).memory;
  }
  make_room(bytes);
  return new_block(bytes);
}

void BufferPool::give(void* memory, std::size_t bytes) noexcept {
  if (bytes < kLeastPooled) return ::operator delete(memory);
  if (pool != nullptr) {
    auto& spare = pool->spare_;
    auto* slot = std::find_if(spare.data(), spare.data() + spare.size(),
                              [](const Block& block) { return block.bytes == 0; });
    if (slot == spare.data() + spare.size()) slot = &spare[pool->evictions_++ % spare.size()];
    memory = std::exchange(*slot, {memory, block_size(bytes)}).memory;
  }
  delete_block(memory);
}

void prefer_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#if defined(__linux__) && defined(MADV_HUGEPAGE)
  if (std::align(kHugePage, kHugePage, memory, bytes) != nullptr) {
    madvise(memory, bytes - bytes % kHugePage, MADV_HUGEPAGE);  // only advice: failure is harmless
  }
#endif
}

}  // namespace steadfit::detail
