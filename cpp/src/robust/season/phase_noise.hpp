// Noise that is louder in part of each cycle, as a solar panel's is by day.
#pragma once

#include <vector>

#include "robust/season/season.hpp"
#include "robust/season/timing.hpp"

namespace steadfit::detail {

class PhaseNoise {
 public:
  /// The rows' labels have no season left. Those of no weight do not count.
  PhaseNoise(const Timeline& rows, const Phases& phases, double guarded_share);

  bool is_even() const { return excess_.empty(); }
  /// The standard deviation that is usual at this phase, less that of the whole series; at least 0.
  double excess(double x) const { return excess_[part_of(x)]; }

 private:
  std::size_t part_of(double x) const;

  const Phases& phases_;
  std::size_t parts_;
  std::vector<double> excess_;
};

}  // namespace steadfit::detail
