#include <cstdio>
#include <exception>
#include <string>

#include "flags.hpp"
#include "report.hpp"
#include "runtime/cpu.hpp"
#include "runtime/workers.hpp"
#include "suites.hpp"

namespace steadfit::bench {
namespace {

void run(const Flags& flags) {
  const auto quoted = [](const std::string& text) { return '"' + text + '"'; };
  const detail::Workers workers({static_cast<int>(flags.threads)});
  Report report{{{"size", std::to_string(flags.size)},
                 {"dimension", std::to_string(flags.dimension)},
                 {"attack", quoted(flags.attack)},
                 {"layout", quoted(flags.layout)},
                 {"threads", std::to_string(workers.count())},
                 {"instruction_set", quoted(name_of(detail::instruction_set()))}}};
  for (const std::string& suite : flags.suites) report.tables.push_back(run_suite(suite, flags));
  if (flags.json) {
    report.print_json();
  } else {
    report.print_tables();
  }
}

}  // namespace
}  // namespace steadfit::bench

int main(int argc, char** argv) {
  using namespace steadfit::bench;
  try {
    const Flags flags = parse_flags({argv + 1, argv + argc});
    if (flags.help) {
      std::fputs(kUsage, stdout);
    } else {
      run(flags);
    }
  } catch (const std::exception& error) {
    std::fprintf(stderr, "steadfit_bench: %s\n", error.what());
    return 2;
  }
  return 0;
}
