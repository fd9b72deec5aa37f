#include "runtime/thread_limit.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <limits>
#include <locale>
#include <thread>

#include "runtime/checks.hpp"

#ifdef _OPENMP
#include <omp.h>
#elif defined(__linux__)
#include <sched.h>
#endif

namespace steadfit::detail {
namespace {

constexpr int kUnlimited = std::numeric_limits<int>::max();

// In the program's own locale, a space might group digits.
std::ifstream open_plain(const std::string& path) {
  std::ifstream file;
  file.imbue(std::locale::classic());
  file.open(path);
  return file;
}

// Version 2 of control groups has both numbers in one file. No limit is "max" there, and -1 in 1.
int quota_of_group(const std::string& folder) {
  double time = 0, period = 0;
  if (!(open_plain(folder + "/cpu.max") >> time >> period)) {
    open_plain(folder + "/cpu.cfs_quota_us") >> time;
    open_plain(folder + "/cpu.cfs_period_us") >> period;
  }
  if (!(time > 0 && period > 0)) return kUnlimited;
  return static_cast<int>(std::clamp<double>(std::ceil(time / period), 1, kUnlimited));
}

// The quota can change while a program runs, but reading it costs as much as a small call.
int recent_quota() {
  static std::atomic<int> quota{kUnlimited};
  static std::atomic<std::chrono::seconds::rep> read_at{-1};
  const auto now = std::chrono::steady_clock::now().time_since_epoch() / std::chrono::seconds(1);
  if (read_at != now) {
    quota = cpu_quota().value_or(kUnlimited);
    read_at = now;
  }
  return quota;
}

// The first number of OMP_NUM_THREADS, or 0.
int threads_in_environment() {
  const char* text = std::getenv("OMP_NUM_THREADS");
  if (text == nullptr) return 0;
  return static_cast<int>(std::clamp<long>(std::strtol(text, nullptr, 10), 0, kUnlimited));
}

#ifdef _OPENMP
int processors() { return omp_get_num_procs(); }

int default_threads() { return omp_get_max_threads(); }

// Inside a program's own parallel region, the processors are already taken.
int hard_limit() {
#if _OPENMP >= 200805
  const int level = omp_get_active_level();
  return level > 0 && level >= omp_get_max_active_levels() ? 1 : omp_get_thread_limit();
#else
  return omp_in_parallel() ? 1 : kUnlimited;
#endif
}
#else
int processors() {
#ifdef __linux__
  if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0)
    return CPU_COUNT(&allowed);
#endif
  static const int count = std::max(static_cast<int>(std::thread::hardware_concurrency()), 1);
  return count;
}

int default_threads() {
  return threads_in_environment() > 0 ? threads_in_environment() : processors();
}

int hard_limit() { return kUnlimited; }
#endif

}  // namespace

std::size_t thread_limit(int requested) {
  if (requested < 0) reject("n_threads must not be negative, got ", requested);
  int count = requested > 0 ? requested : default_threads();
  // As in scikit-learn, a number that the user gave overrides the quota and the affinity.
  if (requested == 0 && count > 1 && threads_in_environment() == 0) {
    count = std::min({count, recent_quota(), processors()});
  }
  // More threads than processors gain nothing.
  if (count > 2) count = std::clamp(processors(), 2, count);
  return static_cast<std::size_t>(std::min(count, hard_limit()));
}

std::optional<int> cpu_quota(const std::string& root) {
  int least = kUnlimited;
  std::ifstream groups(root + "/proc/self/cgroup");
  // A line is "number:controllers:path". Version 2 names no controllers.
  for (std::string line; std::getline(groups, line);) {
    const std::size_t first = line.find(':'), second = line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string controllers = "," + line.substr(first + 1, second - first - 1) + ",";
    const bool unified = controllers == ",,";
    if (!unified && controllers.find(",cpu,") == std::string::npos) continue;
    const std::string mount = root + (unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/cpu");
    // Every ancestor's quota binds. A container may see only its own group, at the mount itself.
    for (std::string path = line.substr(second + 1);; path.erase(path.rfind('/'))) {
      least = std::min(least, quota_of_group(mount + path));
      if (path.find('/') == std::string::npos) break;
    }
  }
  return least < kUnlimited ? std::optional<int>(least) : std::nullopt;
}

}  // namespace steadfit::detail
