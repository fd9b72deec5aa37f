// The team, from OpenMP.
#include "runtime/team.hpp"

#ifdef _OPENMP
#include <omp.h>

#include <algorithm>
#include <atomic>
#include <cfenv>
#include <condition_variable>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "runtime/buffer.hpp"

#ifndef _WIN32
#include <pthread.h>
#endif
#ifdef __linux__
#include <link.h>
#endif

#if defined(__linux__) && !defined(KMP_VERSION_MAJOR)
// Only libomp has it, which may stand in for libgomp at run time, as it does in conda.
extern "C" [[gnu::weak]] int kmp_get_blocktime();
#endif

namespace steadfit::detail {
namespace {

// OpenMP keeps a team for each calling thread; this many of its threads are known to exist.
thread_local std::size_t started = 0;

#ifdef __linux__
bool forked_without_exec() {
  constexpr unsigned kForkNoExec = 0x40;  // PF_FORKNOEXEC, among the flags in proc_pid_stat(5)
  char line[256] = {};
  if (std::FILE* file = std::fopen("/proc/self/stat", "re")) {
    line[std::fread(line, 1, sizeof line - 1, file)] = '\0';
    std::fclose(file);
  }
  const char* field = std::strrchr(line, ')');
  for (int skipped = 0; skipped < 7 && field != nullptr; ++skipped) {
    field = std::strchr(field + 1, ' ');
  }
  return field != nullptr && (std::strtoul(field, nullptr, 10) & kForkNoExec) != 0;
}

template <class Function>
bool holds(const dl_phdr_info& library, Function* function) {
  const auto offset = reinterpret_cast<std::uintptr_t>(function) - library.dlpi_addr;
  return std::any_of(library.dlpi_phdr, library.dlpi_phdr + library.dlpi_phnum, [&](auto& part) {
    return part.p_type == PT_LOAD && offset - part.p_vaddr < part.p_memsz;
  });
}

// Libraries are listed in the order of their loading.
bool loaded_after_openmp() {
  const auto first_of_the_two = [](dl_phdr_info* library, std::size_t, void*) {
    if (holds(*library, &loaded_after_openmp)) return -1;
    return holds(*library, &omp_get_thread_num) ? 1 : 0;
  };
  return dl_iterate_phdr(first_of_the_two, nullptr) == 1;
}

// A library that is loaded after a fork came too late to release the parent's team.
const bool team_may_be_dead = loaded_after_openmp() && forked_without_exec();
#else
constexpr bool team_may_be_dead = false;
#endif

#ifdef STEADFIT_PAUSE_BEFORE_FORK
// libgomp's team hangs a forked child unless it is released first. Another library may have started
// it, so this is arranged on loading. Releasing a dead team would hang too.
int release_teams_at_fork() noexcept {
  const auto release = [] {
    omp_pause_resource_all(omp_pause_soft);
    started = 0;
  };
  return team_may_be_dead ? 0 : pthread_atfork(release, nullptr, nullptr);
}

[[maybe_unused]] const int fork_handler = release_teams_at_fork();
#endif

bool is_libomp() {
#if defined(KMP_VERSION_MAJOR)
  return true;
#elif defined(__linux__)
  return &kmp_get_blocktime != nullptr;
#else
  return false;
#endif
}

#ifdef _WIN32
constexpr bool forked = false;
#else
bool forked = false;
[[maybe_unused]] const int fork_marker = pthread_atfork(nullptr, nullptr, [] { forked = true; });
#endif

// libomp restarts in a forked child unless this variable stops it, and importing scikit-learn sets
// it. The child would then wait for its parent's threads.
bool must_work_alone() {
  return (forked || team_may_be_dead) && is_libomp() && std::getenv("KMP_INIT_AT_FORK") != nullptr;
}

// The bytes that the environment asks for a thread's stack, or 0.
std::size_t given_stack_size() {
  const char* text = std::getenv("OMP_STACKSIZE");
  if (text == nullptr) text = std::getenv("GOMP_STACKSIZE");
  if (text == nullptr) return 0;
  const auto size = static_cast<std::size_t>(std::strtoull(text, nullptr, 10));
  const auto in_unit = [&](const char* letters) { return std::strpbrk(text, letters) != nullptr; };
  return size << (in_unit("Gg") ? 30U : in_unit("Mm") ? 20U : in_unit("Bb") ? 0U : 10U);
}

// How many more threads can run at once, up to `wanted`. Their stacks are then free for OpenMP's.
std::size_t try_threads(std::size_t wanted) {
  struct Trial {
    std::unique_ptr<char[]> stack;
    std::thread thread;
  };
  std::vector<Trial> trials;
  std::mutex gate;
  try {
    trials.reserve(wanted);
    const std::lock_guard<std::mutex> closed(gate);
    const auto wait = [&] { const std::lock_guard<std::mutex> passed(gate); };
    while (trials.size() < wanted) {
      trials.push_back({std::unique_ptr<char[]>(new char[given_stack_size()]), std::thread(wait)});
    }
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): fewer threads will do
  }
  for (Trial& trial : trials) trial.thread.join();
  return trials.size();
}

// libgomp ends the process if it cannot start a thread, so new ones are first tried out. A nested
// region starts all of its threads anew.
std::size_t startable(std::size_t helpers) {
#if _OPENMP >= 200805
  if (omp_get_level() > 0) return try_threads(helpers);
#endif
  return started = helpers <= started ? helpers : started + try_threads(helpers - started);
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

void run_team(std::size_t helpers, const std::function<void(std::size_t)>& work,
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

}  // namespace

void run_with_helpers(std::size_t helpers, const std::function<void(std::size_t)>& work,
                      std::chrono::milliseconds tick, const std::function<void()>& waiting) {
  if (must_work_alone()) return work(0);
  if (!team_may_be_dead) return run_team(helpers, work, tick, waiting);
  // Within another region, libgomp leaves the calling thread's team alone.
#pragma omp parallel num_threads(1)
  run_team(helpers, work, tick, waiting);
}

}  // namespace steadfit::detail

#endif
