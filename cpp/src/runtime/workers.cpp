#include "runtime/workers.hpp"

#include <exception>
#include <mutex>

#include "runtime/team.hpp"
#include "runtime/thread_limit.hpp"

namespace steadfit::detail {
namespace {

constexpr std::chrono::milliseconds kPollInterval{100};

}  // namespace

Workers::Workers(const Execution& execution)
    : interrupted_(execution.interrupted), count_(thread_limit(execution.n_threads)) {
  std::fegetenv(&callers_mode_);
  std::fesetenv(FE_DFL_ENV);
}

Workers::~Workers() { std::fesetenv(&callers_mode_); }

void Workers::checkpoint() {
  if (stopping_.load(std::memory_order_relaxed)) throw Interrupted();
  if (!interrupted_ || std::this_thread::get_id() != caller_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - last_poll_ < kPollInterval) return;
  last_poll_ = now;
  if (interrupted_()) throw Interrupted();
}

void Workers::for_each(std::size_t tasks,
                       const std::function<void(std::size_t, std::size_t)>& body) {
  if (tasks <= 1 || count_ == 1 || in_parallel_.exchange(true)) {
    for (std::size_t task = 0; task < tasks; ++task) {
      checkpoint();
      body(task, 0);
    }
    return;
  }
  std::atomic<std::size_t> next_task{0};
  std::exception_ptr failure;
  std::mutex failure_mutex;
  const auto guarded = [&](const auto& work) {
    try {
      work();
    } catch (...) {
      const std::lock_guard<std::mutex> lock(failure_mutex);
      if (!failure) failure = std::current_exception();
      stopping_ = true;
    }
  };
  const auto take_tasks = [&](std::size_t worker) {
    guarded([&] {
      for (std::size_t task = next_task++; task < tasks; task = next_task++) {
        checkpoint();
        body(task, worker);
      }
    });
  };
  // Only the calling thread can see an interrupt, so it keeps polling while others work.
  const auto poll = [&] { guarded([&] { checkpoint(); }); };
  run_with_helpers(count_ - 1, std::cref(take_tasks), kPollInterval / 4, std::cref(poll));
  in_parallel_ = false;
  stopping_ = false;
  if (failure) std::rethrow_exception(failure);
}

}  // namespace steadfit::detail
