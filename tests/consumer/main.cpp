#include <cmath>
#include <cstddef>
#include <iostream>
#include <steadfit/steadfit.hpp>
#include <vector>

int main() {
  // A sine wave, whose sensor sticks at 10 for a twentieth of the time.
  std::vector<double> x, y;
  for (std::size_t i = 0; i < 2000; ++i) {
    x.push_back(0.003 * static_cast<double>(i));
    y.push_back(i >= 1000 && i < 1100 ? 10.0 : std::sin(x.back()));
  }
  const steadfit::MatrixView X{x.data(), x.size(), 1};

  steadfit::LipschitzOptions options;
  options.bandwidth = {0.05};
  options.lipschitz = {1.0};
  const steadfit::LipschitzRegressor model({X, y}, options);

  const double error = model.predict(X)[1050] - std::sin(x[1050]);
  std::cout << "error in the middle of the stuck readings: " << error << '\n';
  return std::abs(error) < 0.5 ? 0 : 1;
}
