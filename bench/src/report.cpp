#include "report.hpp"

#include <cmath>
#include <cstdio>
#include <fstream>

namespace steadfit::bench {
namespace {

const char* comma(std::size_t index) { return index > 0 ? "," : ""; }

}  // namespace

double peak_bytes() {
  std::ifstream status("/proc/self/status");
  double kibibytes = 0;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:" && status >> kibibytes) return 1024 * kibibytes;
  }
  return std::numeric_limits<double>::quiet_NaN();
}

void reset_peak_bytes() { std::ofstream("/proc/self/clear_refs") << "5"; }

void Report::print_tables() const {
  for (std::size_t i = 0; i < settings.size(); ++i) {
    std::printf("%s%s=%s", i > 0 ? " " : "", settings[i].first.c_str(), settings[i].second.c_str());
  }
  for (const Table& table : tables) {
    std::printf("\n\n%-20s", table.name.c_str());
    for (const std::string& column : table.columns) std::printf(" %15s", column.c_str());
    for (const auto& row : table.rows) {
      std::printf("\n  %-18s", row.first.c_str());
      for (const double value : row.second) {
        if (std::isnan(value)) {
          std::printf(" %15s", "-");
        } else {
          std::printf(" %15.4g", value);
        }
      }
    }
  }
  std::printf("\n");
}

void Report::print_json() const {
  std::printf("{\n  \"settings\": {");
  for (std::size_t i = 0; i < settings.size(); ++i) {
    std::printf("%s\n    \"%s\": %s", comma(i), settings[i].first.c_str(),
                settings[i].second.c_str());
  }
  for (const Table& table : tables) {
    std::printf("\n  },\n  \"%s\": {", table.name.c_str());
    for (std::size_t r = 0; r < table.rows.size(); ++r) {
      std::printf("%s\n    \"%s\": {", comma(r), table.rows[r].first.c_str());
      for (std::size_t c = 0; c < table.columns.size(); ++c) {
        const double value = table.rows[r].second[c];
        std::printf("%s \"%s\": ", comma(c), table.columns[c].c_str());
        if (std::isfinite(value)) {
          std::printf("%.6g", value);
        } else {
          std::printf("null");
        }
      }
      std::printf(" }");
    }
  }
  std::printf("\n  }\n}\n");
}

}  // namespace steadfit::bench
