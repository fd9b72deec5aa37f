#include "runtime/cpu.hpp"

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <string_view>

#include "runtime/checks.hpp"

namespace steadfit::detail {
namespace {

InstructionSet requested_set() {
  const char* name = std::getenv("STEADFIT_SIMD");
  if (name == nullptr || *name == '\0') return InstructionSet::avx512;
  for (const auto set : {InstructionSet::baseline, InstructionSet::avx2, InstructionSet::avx512}) {
    if (std::string_view(name) == name_of(set)) return set;
  }
  reject("the environment variable STEADFIT_SIMD must be baseline, avx2 or avx512, got '", name,
         "'");
}

std::atomic<InstructionSet>& current_set() {
  static std::atomic<InstructionSet> set{std::min(requested_set(), best_instruction_set())};
  return set;
}

}  // namespace

InstructionSet best_instruction_set() {
#ifdef STEADFIT_X86_KERNELS
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw") &&
                      __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
    return wide ? InstructionSet::avx512 : InstructionSet::avx2;
  }
#endif
  return InstructionSet::baseline;
}

InstructionSet instruction_set() { return current_set().load(std::memory_order_relaxed); }

void use_instruction_set(InstructionSet set) {
  current_set() = std::min(set, best_instruction_set());
}

const char* name_of(InstructionSet set) {
  if (set == InstructionSet::avx512) return "avx512";
  return set == InstructionSet::avx2 ? "avx2" : "baseline";
}

}  // namespace steadfit::detail
