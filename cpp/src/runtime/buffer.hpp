// A vector for large arrays that are filled right after they are sized.
#pragma once

#include <cstddef>
#include <memory>
#include <new>
#include <vector>

namespace steadfit::detail {

/// Asks for huge pages where the system gives them on request. Faulting in small pages costs as
/// much as several passes over the data.
void prefer_huge_pages(void* memory, std::size_t bytes);

/// Leaves new elements uninitialised, so that the threads which fill them touch the pages first.
template <class T>
struct BufferAllocator {
  using value_type = T;

  BufferAllocator() = default;
  template <class U>
  BufferAllocator(const BufferAllocator<U>& /*other*/) {}

  T* allocate(std::size_t count) {
    T* memory = std::allocator<T>().allocate(count);
    prefer_huge_pages(memory, count * sizeof(T));
    return memory;
  }
  void deallocate(T* memory, std::size_t count) { std::allocator<T>().deallocate(memory, count); }
  template <class U>
  void construct(U* element) {
    ::new (static_cast<void*>(element)) U;
  }

  bool operator==(const BufferAllocator& /*other*/) const { return true; }
  bool operator!=(const BufferAllocator& /*other*/) const { return false; }
};

template <class T>
using Buffer = std::vector<T, BufferAllocator<T>>;

/// Zeros, for a result that is handed to the caller.
inline std::vector<double> large_vector(std::size_t size) {
  std::vector<double> values;
  values.reserve(size);
  prefer_huge_pages(values.data(), size * sizeof(double));
  values.resize(size);
  return values;
}

}  // namespace steadfit::detail
