// The one parallel region, and what it takes to make OpenMP's threads safe in a library.
#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <thread>

namespace steadfit::detail {

/// Runs work(0) on this thread, and work(1) to work(helpers) on as many others as can be had, which
/// may be none. While it waits for those, it calls `waiting` about every `tick`. Neither function
/// may throw.
void run_with_helpers(std::size_t helpers, const std::function<void(std::size_t)>& work,
                      std::chrono::milliseconds tick, const std::function<void()>& waiting);

/// A thread stays awake for about as long as waking it takes.
template <class Ready>
void linger_until(const Ready& ready) {
  const auto end = std::chrono::steady_clock::now() + std::chrono::microseconds(100);
  while (!ready() && std::chrono::steady_clock::now() < end) std::this_thread::yield();
}

}  // namespace steadfit::detail
