#include "runtime/state.hpp"

#include <algorithm>

namespace steadfit::detail {

const std::vector<double>& State::array(const std::string& name) const {
  const auto found = arrays.find(name);
  if (found == arrays.end()) damaged(name, "is missing");
  const std::vector<double>& values = found->second;
  const std::size_t at = first_non_finite(values);
  if (at < values.size()) damaged(name, "holds ", values[at]);
  return values;
}

const std::vector<double>& State::array(const std::string& name, std::size_t size) const {
  const std::vector<double>& values = array(name);
  if (values.size() != size) damaged(name, "has ", values.size(), " values, not ", size);
  return values;
}

const std::vector<double>& State::positive(const std::string& name, std::size_t size) const {
  const std::vector<double>& values = array(name, size);
  for (const double value : values) {
    if (value <= 0) damaged(name, "holds ", value);
  }
  return values;
}

const std::vector<double>& State::rising(const std::string& name, std::size_t fewest) const {
  const std::vector<double>& values = array(name);
  if (values.size() < fewest || !std::is_sorted(values.begin(), values.end()))
    damaged(name, "is not a rising list");
  return values;
}

double State::scalar(const std::string& name) const { return array(name, 1)[0]; }

std::size_t State::count(const std::string& name, std::size_t low, std::size_t high) const {
  const double value = scalar(name);
  if (value < static_cast<double>(low) || value > static_cast<double>(high) ||
      value != std::floor(value)) {
    damaged(name, "is ", value, ", not a whole number from ", low, " to ", high);
  }
  return static_cast<std::size_t>(value);
}

}  // namespace steadfit::detail
