// All of the library's threading and interrupt handling.
#pragma once

#include <algorithm>
#include <atomic>
#include <cfenv>
#include <chrono>
#include <cstddef>
#include <functional>
#include <thread>
#include <vector>

#include "steadfit/common.hpp"

namespace steadfit::detail {

/// The threads of one public call. Make it on the calling thread and pass it down.
///
/// Results stay independent of the thread count as long as work is cut by the data alone and
/// partial sums are merged in task order. While it lives, the calling thread computes in the
/// default floating-point mode, which linking with -ffast-math would otherwise have changed.
class Workers {
 public:
  explicit Workers(const Execution& execution = {});
  ~Workers();
  Workers(const Workers&) = delete;
  Workers& operator=(const Workers&) = delete;

  /// The most threads that a loop uses; `worker` arguments are below it.
  std::size_t count() const { return count_; }

  /// Throws Interrupted if the caller asked to stop. Any thread may call it; it reads a clock.
  void checkpoint();

  /// A checkpoint after a pass over `items`, unless the pass was too short to be worth one.
  void checkpoint_after(std::size_t items) {
    if (items > std::size_t{1} << 15U) checkpoint();
  }

  /// Runs body(task, worker) for each task, with a checkpoint between tasks, and rethrows the
  /// first exception. A single task, or a loop inside another, starts no threads. If the system
  /// has no room for a thread, the others do its share.
  void for_each(std::size_t tasks, const std::function<void(std::size_t, std::size_t)>& body);

  /// Runs body(begin, end, worker) over [0, size) in blocks of `block` items.
  template <class Body>
  void for_blocks(std::size_t size, std::size_t block, const Body& body) {
    for_each((size + block - 1) / block, [&](std::size_t task, std::size_t worker) {
      body(task * block, std::min(size, (task + 1) * block), worker);
    });
  }

  /// The results of body(begin, end) over the same blocks, in order.
  template <class Body>
  auto map_blocks(std::size_t size, std::size_t block, const Body& body) {
    std::vector<decltype(body(size, size))> results((size + block - 1) / block);
    for_blocks(size, block, [&](std::size_t begin, std::size_t end, std::size_t) {
      results[begin / block] = body(begin, end);
    });
    return results;
  }

 private:
  std::function<bool()> interrupted_;
  std::size_t count_;
  std::fenv_t callers_mode_{};
  std::thread::id caller_ = std::this_thread::get_id();
  std::chrono::steady_clock::time_point last_poll_ = std::chrono::steady_clock::now();
  std::atomic<bool> stopping_{false};
  std::atomic<bool> in_parallel_{false};
};

}  // namespace steadfit::detail
