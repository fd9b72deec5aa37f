// The command line of steadfit_bench.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

namespace steadfit::bench {

extern const char* const kUsage;

struct Flags {
  std::vector<std::string> suites = {"estimators", "stages"};
  std::vector<std::string> estimators = {"nadaraya_watson", "median_of_means", "trimmed_mean",
                                         "huber",           "lipschitz",       "robust"};
  std::size_t size = 10000;
  std::size_t dimension = 1;
  std::optional<std::size_t> queries;
  std::string attack = "concentrated";
  double poison = 0.1;
  std::string layout = "uniform";
  std::string tuning = "paper";
  std::optional<double> bandwidth;
  std::size_t side = 128;
  std::size_t threads = 0;
  std::size_t repeats = 3;
  std::size_t seed = 0;
  bool json = false;
  bool help = false;
};

/// Throws std::invalid_argument, naming the flag and its value.
Flags parse_flags(const std::vector<std::string>& arguments);

}  // namespace steadfit::bench
