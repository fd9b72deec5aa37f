#include "runtime/thread_pool.hpp"

#include <algorithm>
#include <atomic>
#include <cfenv>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <list>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "runtime/buffer.hpp"
#include "runtime/thread_limit.hpp"

#if defined(__unix__) || defined(__APPLE__)
#include <pthread.h>
#define STEADFIT_HAS_FORK
#endif

namespace steadfit::detail {
namespace {

// A fit runs many short loops in a row. A thread stays awake for about as long as waking it takes.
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

class ThreadPool {
 public:
  void run(std::size_t helpers, const std::function<void(std::size_t)>& work,
           std::chrono::milliseconds tick, const std::function<void()>& waiting) {
    Job job{work, helpers};
    std::unique_lock<std::mutex> lock(mutex_);
    // Several callers share the threads once there is one for each processor.
    std::size_t wanted = helpers;
    for (const Job* other : jobs_) wanted += other->seats;
    grow_to(std::max(helpers, std::min(wanted, processors_ - 1)));
    jobs_.push_back(&job);
    free_seats_ += helpers;
    lock.unlock();
    for (std::size_t i = 0; i < helpers; ++i) posted_.notify_one();

    work(0);

    lock.lock();
    jobs_.erase(std::find(jobs_.begin(), jobs_.end(), &job));
    free_seats_ -= job.seats - job.taken;
    lock.unlock();
    const auto done = [&] { return job.running == 0; };
    linger_until(done);
    for (lock.lock(); !finished_.wait_for(lock, tick, done); lock.lock()) {
      lock.unlock();
      waiting();
    }
  }

  void stop_idle_threads() {
    std::list<Helper> idle;
    std::unique_lock<std::mutex> lock(mutex_);
    for (auto next = helpers_.begin(); next != helpers_.end();) {
      const auto helper = next++;
      if (helper->busy) continue;
      helper->dismissed = true;
      idle.splice(idle.end(), helpers_, helper);
    }
    lock.unlock();
    posted_.notify_all();
    for (Helper& helper : idle) helper.thread.join();
  }

 private:
  struct Job {
    const std::function<void(std::size_t)>& work;
    std::size_t seats;
    std::size_t taken = 0;
    std::atomic<std::size_t> running{0};
  };

  struct Helper {
    std::thread thread;
    bool busy = false;
    bool dismissed = false;
  };

  void grow_to(std::size_t size) {
    try {
      while (helpers_.size() < size) {
        std::list<Helper> one(1);
        one.front().thread = std::thread(&ThreadPool::serve, this, std::ref(one.front()));
        helpers_.splice(helpers_.end(), one);
      }
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): fewer threads will do
    }
  }

  void serve(Helper& self) {
    std::fesetenv(FE_DFL_ENV);
    unbind_this_thread();
    std::unique_lock<std::mutex> lock(mutex_);
    while (!claim_local_storage()) {
      if (!self.dismissed) posted_.wait(lock);
      if (self.dismissed) return;
    }
    while (true) {
      posted_.wait(lock, [&] { return self.dismissed || free_seats_ > 0; });
      if (self.dismissed) return;
      Job& job = **std::find_if(jobs_.begin(), jobs_.end(),
                                [](const Job* open) { return open->taken < open->seats; });
      const std::size_t seat = ++job.taken;
      --free_seats_;
      ++job.running;
      self.busy = true;
      lock.unlock();
      job.work(seat);
      lock.lock();
      self.busy = false;
      if (--job.running == 0) finished_.notify_all();
      lock.unlock();
      linger_until([&] { return free_seats_ > 0; });
      lock.lock();
    }
  }

  const std::size_t processors_ = std::max(1U, std::thread::hardware_concurrency());
  std::mutex mutex_;  // guards every change below, and to jobs and helpers
  std::condition_variable posted_;
  std::condition_variable finished_;
  std::vector<Job*> jobs_;
  std::list<Helper> helpers_;
  std::atomic<std::size_t> free_seats_{0};
};

// Never destroyed: a call may still be running on another thread when the program exits.
std::atomic<ThreadPool*> current_pool{nullptr};

ThreadPool& thread_pool() {
  ThreadPool* found = current_pool;
  if (found != nullptr) return *found;
  auto made = std::make_unique<ThreadPool>();
  return current_pool.compare_exchange_strong(found, made.get()) ? *made.release() : *found;
}

#ifdef STEADFIT_HAS_FORK
// A child has none of the pool's threads, and its locks may be held, so it starts a new pool. Idle
// threads end first, since Python warns of a fork in a process that has several.
int handle_forks() noexcept {
  return pthread_atfork(
      [] {
        if (ThreadPool* running = current_pool) running->stop_idle_threads();
      },
      nullptr, [] { current_pool = nullptr; });
}

[[maybe_unused]] const int fork_handlers = handle_forks();
#endif

}  // namespace

void run_with_helpers(std::size_t helpers, const std::function<void(std::size_t)>& work,
                      std::chrono::milliseconds tick, const std::function<void()>& waiting) {
  thread_pool().run(helpers, work, tick, waiting);
}

}  // namespace steadfit::detail
