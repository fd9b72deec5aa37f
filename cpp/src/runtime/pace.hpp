// Checkpoints for serial loops whose steps are too short to read a clock each time.
#pragma once

#include <cstddef>

#include "runtime/workers.hpp"

namespace steadfit::detail {

class Pace {
 public:
  explicit Pace(Workers& workers) : workers_(workers) {}

  /// Counts `steps` steps of at most about a microsecond. May throw Interrupted.
  void tick(std::size_t steps = 1) {
    steps_ += steps;
    if (steps_ < kStepsPerCheckpoint) return;
    steps_ = 0;
    workers_.checkpoint();
  }

 private:
  static constexpr std::size_t kStepsPerCheckpoint = 1 << 14;
  Workers& workers_;
  std::size_t steps_ = 0;
};

}  // namespace steadfit::detail
