// A fitted model as named arrays of doubles: what pickles and saved files hold.
#pragma once

#include <cmath>
#include <cstddef>
#include <map>
#include <string>
#include <vector>

#include "runtime/checks.hpp"

namespace steadfit::detail {

/// The version of what models store. Readers still take every earlier one.
constexpr int kFormat = 4;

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
  const std::vector<double>& array(const std::string& name) const;
  const std::vector<double>& array(const std::string& name, std::size_t size) const;
  const std::vector<double>& positive(const std::string& name, std::size_t size) const;
  /// Values that never fall, at least `fewest` of them.
  const std::vector<double>& rising(const std::string& name, std::size_t fewest = 0) const;
  double scalar(const std::string& name) const;
  /// A whole number in [low, high].
  std::size_t count(const std::string& name, std::size_t low, std::size_t high) const;
};

}  // namespace steadfit::detail
