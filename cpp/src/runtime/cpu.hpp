// Choosing among the copies of a hot loop that were compiled for different instruction sets.
//
// Every file named *_kernel.cpp is compiled once per set, and defines its functions in the
// namespace steadfit::detail::STEADFIT_ISA. A header declares them with STEADFIT_KERNELS, and
// callers write STEADFIT_PICK(name)(arguments).
//
// A kernel file must not call an inline function or template from outside that namespace, such as
// std::min or a member of std::vector: the linker could hand its AVX copy to every other caller.
// Pass pointers and plain structs, and use runtime/simd.hpp.
#pragma once

#include <cstddef>

namespace steadfit::detail {

enum class InstructionSet { baseline, avx2, avx512 };

/// The doubles in the widest vector of any set.
constexpr std::size_t kMaxLanes = 8;

/// The best set that this build and this processor have.
InstructionSet best_instruction_set();

/// The set in use: the best one, unless the environment variable STEADFIT_SIMD names a lesser one
/// when this is first called. Throws std::invalid_argument if it names none.
InstructionSet instruction_set();

/// Switches to `set`, or to the best one if that is less. For tests, between calls.
void use_instruction_set(InstructionSet set);

/// "baseline", "avx2" or "avx512".
const char* name_of(InstructionSet set);

template <class Function>
Function pick_kernel(Function for_baseline, Function for_avx2, Function for_avx512) {
  const InstructionSet set = instruction_set();
  if (set == InstructionSet::avx512) return for_avx512;
  return set == InstructionSet::avx2 ? for_avx2 : for_baseline;
}

}  // namespace steadfit::detail

#ifndef STEADFIT_ISA
#define STEADFIT_ISA baseline
#endif

/// Use inside steadfit::detail, around function declarations.
#define STEADFIT_KERNELS(...) \
  namespace baseline {        \
  __VA_ARGS__                 \
  }                           \
  namespace avx2 {            \
  __VA_ARGS__                 \
  }                           \
  namespace avx512 {          \
  __VA_ARGS__                 \
  }

#ifdef STEADFIT_X86_KERNELS
#define STEADFIT_PICK(name) pick_kernel(&baseline::name, &avx2::name, &avx512::name)
#else
#define STEADFIT_PICK(name) pick_kernel(&baseline::name, &baseline::name, &baseline::name)
#endif
