// The team where there is no OpenMP: plain threads, which all callers share.
#ifndef _OPENMP
#include <algorithm>
#include <atomic>
#include <cfenv>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <vector>

#include "runtime/team.hpp"

#ifndef _WIN32
#include <pthread.h>
#endif

namespace steadfit::detail {
namespace {

struct Job {
  const std::function<void(std::size_t)>& work;
  std::size_t seats;  // that are still free
  std::atomic<std::size_t> working{0};
};

// It is never destroyed, so its threads need not end: they could not be joined safely while a
// library unloads.
class Pool {
 public:
  void offer(Job& job) {
    const std::lock_guard<std::mutex> lock(mutex_);
    jobs_.push_back(&job);
    free_seats_ += job.seats;
    try {
      for (; idle_ < free_seats_; ++idle_) std::thread([this] { help(); }).detach();
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): fewer threads will do
    }
    for (std::size_t seat = 0; seat < job.seats; ++seat) offered_.notify_one();
  }

  // No task is left by now, so a seat that nobody took stays empty.
  void finish(Job& job, std::chrono::milliseconds tick, const std::function<void()>& waiting) {
    std::unique_lock<std::mutex> lock(mutex_);
    jobs_.erase(std::remove(jobs_.begin(), jobs_.end(), &job), jobs_.end());
    free_seats_ -= job.seats;
    const auto done = [&] { return job.working == 0; };
    lock.unlock();
    linger_until(done);
    for (lock.lock(); !finished_.wait_for(lock, tick, done); lock.lock()) {
      lock.unlock();
      waiting();
    }
  }

 private:
  void help() {
    std::fesetenv(FE_DFL_ENV);
    const auto wanted = [&] { return free_seats_ > 0; };
    for (;;) {
      linger_until(wanted);
      std::unique_lock<std::mutex> lock(mutex_);
      offered_.wait(lock, wanted);
      Job& job = *jobs_.back();
      const std::size_t seat = job.seats--;
      if (job.seats == 0) jobs_.pop_back();
      --free_seats_, --idle_, ++job.working;
      lock.unlock();
      job.work(seat);
      lock.lock();
      ++idle_, --job.working;
      finished_.notify_all();
    }
  }

  std::mutex mutex_;
  std::condition_variable offered_, finished_;
  std::vector<Job*> jobs_;  // that have free seats
  std::atomic<std::size_t> free_seats_{0};
  std::size_t idle_ = 0;
};

std::atomic<Pool*> shared_pool{nullptr};

#ifndef _WIN32
// A forked child has none of the threads, and the lock may be held.
[[maybe_unused]] const int pool_renewal =
    pthread_atfork(nullptr, nullptr, [] { shared_pool = nullptr; });
#endif

}  // namespace

void run_with_helpers(std::size_t helpers, const std::function<void(std::size_t)>& work,
                      std::chrono::milliseconds tick, const std::function<void()>& waiting) {
  if (Pool* none = nullptr; shared_pool == none) {
    auto* fresh = new Pool;
    if (!shared_pool.compare_exchange_strong(none, fresh)) delete fresh;
  }
  Pool& threads = *shared_pool;
  Job job{work, helpers};
  if (helpers > 0) threads.offer(job);
  work(0);
  threads.finish(job, tick, waiting);
}

}  // namespace steadfit::detail
#endif
