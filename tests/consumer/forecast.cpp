// forecast MODEL SECONDS [COPY] prints a saved model's prediction for a Unix time.
#include <fstream>
#include <iomanip>
#include <iostream>
#include <steadfit/steadfit.hpp>
#include <string>

int main(int argc, char** argv) try {
  if (argc < 3) throw std::invalid_argument("usage: forecast MODEL SECONDS [COPY]");
  std::ifstream in(argv[1], std::ios::binary);
  const auto model = steadfit::RobustRegressor::load(in);

  const steadfit::Feature time = model.features().at(0);
  const double x = std::stod(argv[2]) - time.origin;
  std::cout << time.name.value_or("x") << ' ' << std::setprecision(17)
            << model.predict({&x, 1, 1})[0] << '\n';

  if (argc > 3) {
    std::ofstream out(argv[3], std::ios::binary);
    model.save(out);
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
