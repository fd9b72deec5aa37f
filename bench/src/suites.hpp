// What steadfit_bench can measure. The usage text describes each suite.
#pragma once

#include <string>

#include "flags.hpp"
#include "report.hpp"

namespace steadfit::bench {

Table run_suite(const std::string& name, const Flags& flags);

}  // namespace steadfit::bench
