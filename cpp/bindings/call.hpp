// Calling the library without the GIL, while still answering Ctrl-C.
#pragma once

#include <functional>
#include <optional>
#include <type_traits>
#include <utility>

#include "steadfit/common.hpp"

namespace steadfit::bindings {

/// Runs `work` with the GIL released. If a signal handler raises meanwhile, as Ctrl-C's does, the
/// work is interrupted and that Python exception propagates.
void run_released(int n_threads, const std::function<void(const Execution&)>& work);

/// The same, for work that returns a value. It must not touch Python objects.
template <class Work>
auto call_released(int n_threads, const Work& work) {
  std::optional<std::invoke_result_t<Work, const Execution&>> result;
  run_released(n_threads, [&](const Execution& execution) { result.emplace(work(execution)); });
  return std::move(*result);  // NOLINT(bugprone-unchecked-optional-access): failed work throws
}

}  // namespace steadfit::bindings
