// The threads that help a calling thread. They start on demand and sleep when idle.
//
// They are the library's own because libgomp's hang a forked child, end the process if one cannot
// start, and spin while they wait.
#pragma once

#include <chrono>
#include <cstddef>
#include <functional>

namespace steadfit::detail {

/// Runs work(0) on this thread, and work(1) to work(helpers) on whichever threads come free before
/// that returns, which may be none. Then it waits for those, calling `waiting` about every `tick`.
/// Neither function may throw.
void run_with_helpers(std::size_t helpers, const std::function<void(std::size_t)>& work,
                      std::chrono::milliseconds tick, const std::function<void()>& waiting);

}  // namespace steadfit::detail
