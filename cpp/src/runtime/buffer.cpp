#include "runtime/buffer.hpp"

#include <algorithm>
#include <utility>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace steadfit::detail {
namespace {

// The allocator itself reuses anything smaller.
constexpr std::size_t kLeastPooled = std::size_t{1} << 20;

thread_local BufferPool* pool = nullptr;

// Rounded up by at most a quarter, so that buffers of nearly one size can take each other's place.
std::size_t block_size(std::size_t bytes) {
  std::size_t step = kLeastPooled / 4;
  while (step < bytes / 8) step *= 2;
  return (bytes + step - 1) / step * step;
}

}  // namespace

BufferPool::BufferPool() : outer_(std::exchange(pool, this)) {}

BufferPool::~BufferPool() {
  pool = outer_;
  for (const Block& block : spare_) ::operator delete(block.memory);
}

void BufferPool::make_room(std::size_t bytes) noexcept {
  if (bytes < kLeastPooled) return;
  for (std::size_t i = 0, freed = 0; pool != nullptr && i < pool->spare_.size() && freed < bytes;
       ++i) {
    const Block spare = std::exchange(pool->spare_[i], {});
    freed += spare.bytes;
    ::operator delete(spare.memory);
  }
}

void* BufferPool::take(std::size_t bytes) {
  if (bytes < kLeastPooled) return ::operator new(bytes);
  bytes = block_size(bytes);
  for (std::size_t i = 0; pool != nullptr && i < pool->spare_.size(); ++i) {
    if (pool->spare_[i].bytes == bytes) return std::exchange(pool->spare_[i], {}).memory;
  }
  make_room(bytes);
  void* memory = ::operator new(bytes);
  prefer_huge_pages(memory, bytes);
  return memory;
}

void BufferPool::give(void* memory, std::size_t bytes) noexcept {
  if (bytes >= kLeastPooled && pool != nullptr) {
    auto& spare = pool->spare_;
    auto* slot = std::find_if(spare.data(), spare.data() + spare.size(),
                              [](const Block& block) { return block.bytes == 0; });
    if (slot == spare.data() + spare.size()) slot = &spare[pool->oldest_++ % spare.size()];
    memory = std::exchange(*slot, {memory, block_size(bytes)}).memory;
  }
  ::operator delete(memory);
}

void prefer_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#if defined(__linux__) && defined(MADV_HUGEPAGE)
  constexpr std::size_t kHugePage = std::size_t{1} << 21;
  if (std::align(kHugePage, kHugePage, memory, bytes) != nullptr) {
    madvise(memory, bytes - bytes % kHugePage, MADV_HUGEPAGE);  // only advice: failure is harmless
  }
#endif
}

}  // namespace steadfit::detail
