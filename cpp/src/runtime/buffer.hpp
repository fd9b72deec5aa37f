// A vector for large arrays that are filled right after they are sized.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <new>
#include <vector>

namespace steadfit::detail {

/// Asks for huge pages where the system gives them on request. Faulting in small pages costs as
/// much as several passes over the data.
void prefer_huge_pages(void* memory, std::size_t bytes);

/// While one lives, the large buffers that its thread frees are kept for that thread's next ones.
/// The system would clear every page again.
class BufferPool {
 public:
  BufferPool();
  ~BufferPool();
  BufferPool(const BufferPool&) = delete;
  BufferPool& operator=(const BufferPool&) = delete;

  static void* take(std::size_t bytes);
  /// Frees spares of as many bytes, so that keeping them does not raise the peak.
  static void make_room(std::size_t bytes) noexcept;
  static void give(void* memory, std::size_t bytes) noexcept;

 private:
  struct Block {
    void* memory = nullptr;
    std::size_t bytes = 0;
  };

  std::array<Block, 32> spare_{};
  std::size_t evictions_ = 0;
  BufferPool* outer_;
};

/// Leaves new elements uninitialised, so that the threads which fill them touch the pages first.
template <class T>
struct BufferAllocator {
  using value_type = T;

  BufferAllocator() = default;
  template <class U>
  BufferAllocator(const BufferAllocator<U>& /*other*/) {}

  T* allocate(std::size_t count) { return static_cast<T*>(BufferPool::take(count * sizeof(T))); }
  void deallocate(T* memory, std::size_t count) { BufferPool::give(memory, count * sizeof(T)); }
  template <class U>
  void construct(U* element) {
    ::new (static_cast<void*>(element)) U;
  }

  bool operator==(const BufferAllocator& /*other*/) const { return true; }
  bool operator!=(const BufferAllocator& /*other*/) const { return false; }
};

template <class T>
using Buffer = std::vector<T, BufferAllocator<T>>;

/// An empty vector that can take `size` values, for a result that is handed to the caller.
inline std::vector<double> large_room(std::size_t size) {
  std::vector<double> values;
  BufferPool::make_room(size * sizeof(double));
  values.reserve(size);
  prefer_huge_pages(values.data(), size * sizeof(double));
  return values;
}

/// The same, filled with zeros.
inline std::vector<double> large_vector(std::size_t size) {
  std::vector<double> values = large_room(size);
  values.resize(size);
  return values;
}

/// Asks for memory that a scattered write will soon need.
inline void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address, 1);
#endif
}

}  // namespace steadfit::detail
