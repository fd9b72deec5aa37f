#include "local/options.hpp"

#include <cmath>
#include <string>
#include <vector>

#include "runtime/checks.hpp"

namespace steadfit::detail {
namespace {

// A State holds only finite values, so an open end is an empty array.
std::vector<double> stored_end(double end) {
  return std::isfinite(end) ? std::vector<double>{end} : std::vector<double>{};
}

double loaded_end(const State& state, const std::string& name, double open) {
  return state.array(name).empty() ? open : state.scalar(name);
}

}  // namespace

void check_bound(const Bound& bound) {
  if (!(bound.low < bound.high)) {
    reject("bound must have low < high, got (", bound.low, ", ", bound.high, ")");
  }
}

void check_kernel(Kernel kernel) {
  if (kernel < Kernel::trapezoid || kernel > Kernel::tricube) {
    reject("kernel must be trapezoid, uniform, epanechnikov or tricube, got the value ",
           static_cast<int>(kernel));
  }
}

void save_bound(const Bound& bound, State& state, const std::string& name) {
  state.arrays[name + "_low"] = stored_end(bound.low);
  state.arrays[name + "_high"] = stored_end(bound.high);
}

Bound load_bound(const State& state, const std::string& name) {
  const Bound open;
  const Bound bound{loaded_end(state, name + "_low", open.low),
                    loaded_end(state, name + "_high", open.high)};
  if (bound.low >= bound.high) State::damaged(name + "_low", "is not below '", name, "_high'");
  return bound;
}

}  // namespace steadfit::detail
