#include "robust/data/columns.hpp"

#include "runtime/checks.hpp"

namespace steadfit::detail {

VaryingColumns VaryingColumns::of(const Samples& samples) {
  const auto& [X, y, weights] = samples;
  std::vector<char> varies(X.cols);
  std::size_t first = X.rows;
  for (std::size_t i = 0, left = X.cols; i < X.rows && left > 0; ++i) {
    if ((weights.size > 0 && weights[i] == 0) || first_non_finite({X.row(i), X.cols}) < X.cols)
      continue;
    first = std::min(first, i);
    for (std::size_t k = 0; k < X.cols; ++k) {
      if (varies[k] == 0 && X.row(i)[k] != X.row(first)[k]) varies[k] = 1, --left;
    }
  }
  VaryingColumns columns{{}, X.cols};
  for (std::size_t k = 0; k < X.cols; ++k) {
    if (varies[k] != 0) columns.kept.push_back(k);
  }
  if (columns.kept.empty()) columns.kept = {0};
  return columns;
}

Samples VaryingColumns::select(Samples samples, std::vector<double>& copy) const {
  if (kept.size() == all) return samples;
  copy.reserve(samples.X.rows * kept.size());
  for (std::size_t i = 0; i < samples.X.rows; ++i) {
    for (const std::size_t k : kept) copy.push_back(samples.X.row(i)[k]);
  }
  samples.X = {copy.data(), samples.X.rows, kept.size()};
  return samples;
}

std::vector<double> VaryingColumns::select(const std::vector<double>& values) const {
  std::vector<double> some;
  for (std::size_t k = 0; k < kept.size() && !values.empty(); ++k) some.push_back(values[kept[k]]);
  return some;
}

RobustOptions VaryingColumns::select(RobustOptions options) const {
  options.bandwidth = select(options.bandwidth);
  options.lipschitz = select(options.lipschitz);
  return options;
}

std::vector<double> VaryingColumns::spread(const std::vector<double>& values,
                                           std::vector<double> others) const {
  for (std::size_t k = 0; k < kept.size(); ++k) others[kept[k]] = values[k];
  return others;
}

}  // namespace steadfit::detail
