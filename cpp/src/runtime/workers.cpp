#include "runtime/workers.hpp"

#include <exception>
#include <mutex>

#include "runtime/checks.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif
#ifdef STEADFIT_PAUSE_BEFORE_FORK
#include <pthread.h>
#endif

namespace steadfit::detail {
namespace {

constexpr std::chrono::milliseconds kPollInterval{100};

std::size_t thread_count(int requested) {
  if (requested < 0) reject("n_threads must not be negative, got ", requested);
#ifdef _OPENMP
  // More threads than processors gain nothing, and libgomp aborts if it cannot start them.
  const int most = std::max(2, omp_get_num_procs());
  return static_cast<std::size_t>(
      std::min(requested == 0 ? omp_get_max_threads() : requested, most));
#else
  return 1;
#endif
}

// libgomp's pool hangs a forked child unless it is released before the fork.
void release_threads_at_fork() {
#ifdef STEADFIT_PAUSE_BEFORE_FORK
  [[maybe_unused]] static const int registered =
      pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
#endif
}

}  // namespace

Workers::Workers(const Execution& execution)
    : interrupted_(execution.interrupted), count_(thread_count(execution.n_threads)) {
  release_threads_at_fork();
}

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
  std::atomic<std::size_t> next_worker{0};
  std::atomic<std::size_t> busy{0};
  std::exception_ptr failure;
  std::mutex failure_mutex;
  const auto guarded = [&](const auto& work) {
    try {
      work();
    } catch (...) {  // No exception may leave a parallel region.
      const std::lock_guard<std::mutex> lock(failure_mutex);
      if (!failure) failure = std::current_exception();
      stopping_ = true;
    }
  };
#ifdef _OPENMP
#pragma omp parallel num_threads(static_cast<int>(count_))
#endif
  {
    const std::size_t worker = next_worker++;
    ++busy;
    guarded([&] {
      for (std::size_t task = next_task++; task < tasks; task = next_task++) {
        checkpoint();
        body(task, worker);
      }
    });
    --busy;
    // Only the calling thread can see an interrupt, so it keeps polling while others work.
    if (interrupted_ && std::this_thread::get_id() == caller_) {
      guarded([&] {
        for (; busy > 0; std::this_thread::yield()) checkpoint();
      });
    }
  }
  in_parallel_ = false;
  stopping_ = false;
  if (failure) std::rethrow_exception(failure);
}

}  // namespace steadfit::detail
