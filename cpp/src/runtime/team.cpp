#include "runtime/team.hpp"

#ifdef _OPENMP
#include <omp.h>

#include <atomic>
#include <cfenv>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <thread>
#include <vector>

#include "runtime/buffer.hpp"

#ifdef STEADFIT_PAUSE_BEFORE_FORK
#include <pthread.h>
#endif

namespace steadfit::detail {
namespace {

// OpenMP keeps a team for each calling thread; this many of its threads are known to exist.
thread_local std::size_t started = 0;

#ifdef STEADFIT_PAUSE_BEFORE_FORK
// libgomp's team hangs a forked child unless it is released first. Another library may have started
// it, so this is arranged on loading.
int release_teams_at_fork() noexcept {
  const auto release = [] {
    omp_pause_resource_all(omp_pause_soft);
    started = 0;
  };
  return pthread_atfork(release, nullptr, nullptr);
}

[[maybe_unused]] const int fork_handler = release_teams_at_fork();
#endif

// libgomp ends the process if it cannot start a thread, so new ones are first tried out. Their
// stacks are then free for its own.
std::size_t startable(std::size_t helpers) {
  if (helpers <= started) return started = helpers;
  std::vector<std::thread> trials;
  try {
    while (started + trials.size() < helpers) trials.emplace_back([] {});
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): fewer threads will do
  }
  for (std::thread& trial : trials) trial.join();
  return started += trials.size();
}

// A thread stays awake for about as long as waking it takes.
template <class Ready>
void linger_until(const Ready& ready) {
  const auto end = std::chrono::steady_clock::now() + std::chrono::microseconds(100);
  while (!ready() && std::chrono::steady_clock::now() < end) std::this_thread::yield();
}

// In a shared library, glibc allocates a thread's local storage at first use and ends the process
// if it cannot. That use might be a throw of std::bad_alloc, so it is made while there is room.
bool claim_local_storage() {
  void* volatile room = std::malloc(std::size_t{1} << 16U);
  if (room == nullptr) return false;
  std::free(room);
  const BufferPool uses_the_librarys_storage;
  const volatile int uses_the_runtimes_storage = std::uncaught_exceptions();
  return uses_the_runtimes_storage == 0;
}

}  // namespace

void run_with_helpers(std::size_t helpers, const std::function<void(std::size_t)>& work,
                      std::chrono::milliseconds tick, const std::function<void()>& waiting) {
  const auto threads = static_cast<int>(1 + startable(helpers));
  if (threads == 1) return work(0);
  std::atomic<int> finished{0};
  std::mutex mutex;
  std::condition_variable all_finished;
#pragma omp parallel num_threads(threads)
  {
    const int seat = omp_get_thread_num(), size = omp_get_num_threads();
    if (seat == 0) {
      work(0);
    } else if (claim_local_storage()) {
      std::fenv_t mode;
      std::fegetenv(&mode);
      std::fesetenv(FE_DFL_ENV);
      work(static_cast<std::size_t>(seat));
      std::fesetenv(&mode);
    }
    // OpenMP's own barrier would spin for as long as the slowest task takes.
    const auto done = [&] { return finished == size; };
    if (++finished == size) {
      const std::lock_guard<std::mutex> lock(mutex);
      all_finished.notify_all();
    }
    linger_until(done);
    for (std::unique_lock<std::mutex> lock(mutex); !all_finished.wait_for(lock, tick, done);
         lock.lock()) {
      lock.unlock();
      if (seat == 0) waiting();
    }
  }
}

}  // namespace steadfit::detail

#else

void steadfit::detail::run_with_helpers(std::size_t /*helpers*/,
                                        const std::function<void(std::size_t)>& work,
                                        std::chrono::milliseconds /*tick*/,
                                        const std::function<void()>& /*waiting*/) {
  work(0);
}

#endif
