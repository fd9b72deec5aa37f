// Runs a test's body once for each instruction set that this machine has.
#pragma once

#include <catch2/catch.hpp>

#include "runtime/cpu.hpp"

template <class Body>
void on_each_instruction_set(const Body& body) {
  using namespace steadfit::detail;
  struct Restore {
    InstructionSet set = instruction_set();
    ~Restore() { use_instruction_set(set); }
  } restore;
  for (const auto set : {InstructionSet::baseline, InstructionSet::avx2, InstructionSet::avx512}) {
    if (set > best_instruction_set()) break;
    use_instruction_set(set);
    INFO("instruction set " << name_of(set));
    REQUIRE(instruction_set() == set);
    body();
  }
}
