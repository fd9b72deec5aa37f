// How many threads a call may use.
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

}  // namespace steadfit::detail
