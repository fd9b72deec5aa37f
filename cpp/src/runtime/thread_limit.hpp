// How many threads a call may use, and where. This is all that the library asks of OpenMP.
#pragma once

#include <cstddef>
#include <optional>
#include <string>

namespace steadfit::detail {

/// The threads for Execution::n_threads. Throws std::invalid_argument if it is negative.
std::size_t thread_limit(int requested);

/// The processors' worth of time that this process's control groups allow, rounded up. `root` is
/// put before the paths in /proc and /sys.
std::optional<int> cpu_quota(const std::string& root = "");

/// Lets a new thread run on any of OpenMP's places. With OMP_PROC_BIND it would otherwise inherit
/// the single place of the thread that started it.
void unbind_this_thread();

}  // namespace steadfit::detail
