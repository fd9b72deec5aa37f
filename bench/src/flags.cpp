#include "flags.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <sstream>

#include "runtime/checks.hpp"

namespace steadfit::bench {

const char* const kUsage =
    R"(Times steadfit on the paper's wave with unit noise and poisoned labels.

usage: steadfit_bench [--FLAG VALUE]... [--json]

  --suites      a comma-separated list of these (default: estimators,stages)
                  estimators  each estimator's error, time to fit and predict, and peak memory
                  stages      the time of each stage of the paper's method
                  projection  a chain of --size nodes against std::sort, and two square grids
                  limits      the distance to a bare weighted sum and to a pass over the input
  --estimators  a comma-separated list of these (default: all)
                  nadaraya_watson, median_of_means, trimmed_mean, huber, lipschitz, robust
  --size        training rows (10000)
  --dimension   features (1)
  --queries     how many of the rows to predict (all)
  --attack      none, random, one_directional or concentrated (concentrated)
  --poison      the share of the labels that is attacked (0.1)
  --layout      uniform, sorted, tied or clustered (uniform)
  --tuning      paper or auto (paper); robust always tunes itself, and the paper gives a
                bandwidth only for one and two features
  --bandwidth   replaces the paper's or the chosen bandwidth
  --side        of the smaller projection grid; the larger has four times that (128)
  --threads     0 takes OpenMP's limit (0)
  --repeats     each time is the least of this many (3)
  --seed        of the data (0)
  --json        print JSON instead of tables
)";

namespace {

using detail::reject;
using Names = std::vector<std::string>;

struct Argument {
  std::string flag;
  std::string text;

  double number(double low, double high) const {
    char* end = nullptr;
    const double value = std::strtod(text.c_str(), &end);
    if (text.empty() || *end != '\0' || !(low <= value && value <= high)) {
      reject(flag, " must be a number from ", low, " to ", high, ", got '", text, "'");
    }
    return value;
  }

  std::size_t count(std::size_t low, std::size_t high = detail::kMaxRows) const {
    const double value = number(static_cast<double>(low), static_cast<double>(high));
    if (value != std::floor(value)) reject(flag, " must be a whole number, got '", text, "'");
    return static_cast<std::size_t>(value);
  }

  std::string one_of(const Names& names) const {
    if (std::find(names.begin(), names.end(), text) != names.end()) return text;
    std::string listed;
    for (const std::string& name : names) listed += name + ", ";
    reject(flag, " takes one of ", listed, "got '", text, "'");
  }

  Names some_of(const Names& names) const {
    Names chosen;
    std::istringstream list(text + ',');
    for (std::string item; std::getline(list, item, ',');) {
      chosen.push_back(Argument{flag, item}.one_of(names));
    }
    return chosen;
  }
};

void set(Flags& flags, const Argument& argument) {
  const std::string& flag = argument.flag;
  if (flag == "--suites") {
    flags.suites = argument.some_of({"estimators", "stages", "projection", "limits"});
  } else if (flag == "--estimators") {
    flags.estimators = argument.some_of(Flags().estimators);
  } else if (flag == "--size") {
    flags.size = argument.count(1);
  } else if (flag == "--dimension") {
    flags.dimension = argument.count(1, detail::kMaxFeatures);
  } else if (flag == "--queries") {
    flags.queries = argument.count(1);
  } else if (flag == "--attack") {
    flags.attack = argument.one_of({"none", "random", "one_directional", "concentrated"});
  } else if (flag == "--poison") {
    flags.poison = argument.number(0, 1);
  } else if (flag == "--layout") {
    flags.layout = argument.one_of({"uniform", "sorted", "tied", "clustered"});
  } else if (flag == "--tuning") {
    flags.tuning = argument.one_of({"paper", "auto"});
  } else if (flag == "--bandwidth") {
    flags.bandwidth = argument.number(1e-9, 1e9);
  } else if (flag == "--side") {
    flags.side = argument.count(2, 1024);
  } else if (flag == "--threads") {
    flags.threads = argument.count(0, 4096);
  } else if (flag == "--repeats") {
    flags.repeats = argument.count(1);
  } else if (flag == "--seed") {
    flags.seed = argument.count(0);
  } else {
    reject("unknown flag '", flag, "'; see --help");
  }
}

}  // namespace

Flags parse_flags(const std::vector<std::string>& arguments) {
  Flags flags;
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const std::string& word = arguments[i];
    const std::size_t equals = word.find('=');
    if (word == "--json") {
      flags.json = true;
    } else if (word == "--help" || word == "-h") {
      flags.help = true;
    } else if (equals != std::string::npos) {
      set(flags, {word.substr(0, equals), word.substr(equals + 1)});
    } else {
      ++i;
      set(flags, {word, i < arguments.size() ? arguments[i] : ""});
    }
  }
  return flags;
}

}  // namespace steadfit::bench
