// A fitted model as named arrays of doubles: what a pickle stores.
#pragma once

#include <cmath>
#include <cstddef>
#include <map>
#include <string>
#include <vector>

#include "runtime/checks.hpp"

namespace steadfit::detail {

/// The version of what models store. Readers still take every earlier one.
constexpr int kFormat = 2;

/// Readers check what they return, so a damaged state ends in std::invalid_argument.
struct State {
  std::map<std::string, std::vector<double>> arrays;
  /// Of the release that stored it.
  int format = kFormat;

  template <class... Parts>
  [[noreturn]] static void damaged(const std::string& name, const Parts&... parts) {
    reject("the stored model is damaged: '", name, "' ", parts...);
  }

  /// Any number of finite values.
  const std::vector<double>& array(const std::string& name) const {
    const auto found = arrays.find(name);
    if (found == arrays.end()) damaged(name, "is missing");
    for (const double value : found->second) {
      if (!std::isfinite(value)) damaged(name, "holds ", value);
    }
    return found->second;
  }

  const std::vector<double>& array(const std::string& name, std::size_t size) const {
    const std::vector<double>& values = array(name);
    if (values.size() != size) damaged(name, "has ", values.size(), " values, not ", size);
    return values;
  }

  const std::vector<double>& positive(const std::string& name, std::size_t size) const {
    const std::vector<double>& values = array(name, size);
    for (const double value : values) {
      if (value <= 0) damaged(name, "holds ", value);
    }
    return values;
  }

  double scalar(const std::string& name) const { return array(name, 1)[0]; }

  /// A whole number in [low, high].
  std::size_t count(const std::string& name, std::size_t low, std::size_t high) const {
    const double value = scalar(name);
    if (value < static_cast<double>(low) || value > static_cast<double>(high) ||
        value != std::floor(value)) {
      damaged(name, "is ", value, ", not a whole number from ", low, " to ", high);
    }
    return static_cast<std::size_t>(value);
  }
};

}  // namespace steadfit::detail
