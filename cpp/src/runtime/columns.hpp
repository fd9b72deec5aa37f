// Long arrays of a State in fewer doubles, with no loss. An array `name` is stored as one of:
//
//   name           its values
//   name_singles   their number, then two floats in each double, the earlier in its low half
//   name_runs      pairs of a value and how often it repeats
#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "runtime/state.hpp"
#include "steadfit/common.hpp"

namespace steadfit::detail {

/// Only an array of more values than this is worth rounding.
constexpr std::size_t kLongColumn = std::size_t{1} << 16U;

/// The nearest float, if one is near.
inline double to_single(double value) {
  return std::abs(value) < 1e38 ? static_cast<float>(value) : value;
}

/// As floats, if they are long and each is one.
void store_singles(State& state, const std::string& name, VectorView values);

/// As runs, if that is shorter still.
void store_runs(State& state, const std::string& name, VectorView values);

/// Any number of finite values, but for runs, which must add up to `size_of_runs`.
std::vector<double> load_column(const State& state, const std::string& name,
                                std::size_t size_of_runs = 0);

/// A column of `size` standard deviations or the like: each positive, and with a finite square.
std::vector<double> load_sizes(const State& state, const std::string& name, std::size_t size);

}  // namespace steadfit::detail
