// How far a series strays over a distance along x: a robust variogram.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "runtime/state.hpp"

namespace steadfit::detail {

struct Straying {
  double first_lag = 1;
  /// A standard deviation at that lag, and at each double of it. They never fall.
  std::vector<double> sizes;

  /// `changes(lag, out)` appends some of the series' changes over a lag. The lags go up to `last`.
  static Straying measure(double first_lag, double last,
                          const std::function<void(double, std::vector<double>&)>& changes);

  /// Beyond the last lag it grows as it did there, and at least as a random walk does.
  double over(double distance) const;

  void save(State& state, const std::string& name) const;
  /// Without sizes if none was stored. Throws std::invalid_argument if the state is damaged.
  static Straying load(const State& state, const std::string& name);
};

}  // namespace steadfit::detail
