// This program is compiled and linked with -ffast-math, which must not change what steadfit does.
#include <cstdint>
#include <cstring>
#include <iostream>
#include <steadfit/steadfit.hpp>
#include <vector>

namespace {

constexpr std::uint64_t kNaN = 0x7FF8'0000'0000'0000, kInfinity = 0x7FF0'0000'0000'0000;

int failures = 0;

void expect(bool holds, const char* claim) {
  if (!holds) std::cerr << "failed: " << claim << '\n';
  failures += holds ? 0 : 1;
}

std::uint64_t bits_of(const double& value) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof bits);
  return bits;
}

template <class Call>
bool is_refused(const Call& call) {
  try {
    call();
  } catch (const std::invalid_argument&) {
    return true;
  }
  return false;
}

template <class Estimator>
void check_refusals(steadfit::MatrixView X, const std::vector<double>& y) {
  const Estimator model({X, y});
  for (const std::uint64_t bits : {kNaN, kInfinity}) {
    std::vector<double> bad = y;
    std::memcpy(&bad[7], &bits, sizeof bits);
    expect(is_refused([&] { Estimator({X, bad}); }), "a label that is not finite is refused");
    expect(is_refused([&] { model.predict({&bad[7], 1, 1}); }), "such a query is refused");
  }
}

}  // namespace

int main() {
  std::vector<double> x, y;
  for (int i = 0; i < 200; ++i) {
    x.push_back(i);
    y.push_back(i + i * 7 % 5);
  }
  const steadfit::MatrixView X{x.data(), x.size(), 1};
  check_refusals<steadfit::RobustRegressor>(X, y);
  check_refusals<steadfit::HuberKernelRegressor>(X, y);
  check_refusals<steadfit::LipschitzRegressor>(X, y);
  check_refusals<steadfit::NadarayaWatson>(X, y);

  steadfit::RobustOptions options;
  options.extrapolate = steadfit::Extrapolate::nan;
  const double outside = -1;
  const auto beyond = steadfit::RobustRegressor({X, y}, options).predict({&outside, 1, 1});
  expect((bits_of(beyond[0]) & kNaN) == kNaN, "a query outside the box gets NaN");

  // Linking with the flag makes the processor read such numbers as zero.
  const std::vector<double> tiny(x.size(), 1e-310);
  const auto mean = steadfit::NadarayaWatson({X, tiny}, {{5.0}}).predict({x.data(), 1, 1});
  expect(bits_of(mean[0]) == bits_of(tiny[0]), "subnormal labels keep their value");
  return failures;
}
