// Measuring time and memory, and printing the results.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <limits>
#include <string>
#include <utility>
#include <vector>

namespace steadfit::bench {

/// The least seconds that `work` takes in `repeats` runs.
template <class Work>
double best_seconds(std::size_t repeats, const Work& work) {
  double best = std::numeric_limits<double>::infinity();
  for (std::size_t run = 0; run < repeats; ++run) {
    const auto start = std::chrono::steady_clock::now();
    work();
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    best = std::min(best, taken.count());
  }
  return best;
}

/// The most bytes that the process has held in memory since the last reset. NaN outside Linux.
double peak_bytes();
void reset_peak_bytes();

struct Table {
  std::string name;
  std::vector<std::string> columns;
  /// A name, and a value per column; NaN where there is none.
  std::vector<std::pair<std::string, std::vector<double>>> rows = {};
};

struct Report {
  /// Names, with values written as in JSON.
  std::vector<std::pair<std::string, std::string>> settings;
  std::vector<Table> tables = {};

  void print_tables() const;
  void print_json() const;
};

}  // namespace steadfit::bench
