#include "robust/data/columns.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/checks.hpp"

namespace steadfit::detail {

VaryingColumns VaryingColumns::of(const Samples& samples, Missing missing) {
  const auto& [X, y, weights] = samples;
  std::vector<char> varies(X.cols);
  std::size_t first = X.rows;
  for (std::size_t i = 0, left = X.cols; i < X.rows && left > 0; ++i) {
    if ((weights.size > 0 && weights[i] == 0) ||
        (missing == Missing::raise && first_non_finite({X.row(i), X.cols}) < X.cols))
      continue;
    first = std::min(first, i);
    for (std::size_t k = 0; k < X.cols; ++k) {
      const double here = X.row(i)[k], before = X.row(first)[k];
      if (varies[k] == 0 && here != before && !(std::isnan(here) && std::isnan(before)))
        varies[k] = 1, --left;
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
  copy.clear();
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
  const RobustOptions given = options;
  options.categorical_features.clear();
  options.date_origins.clear();
  options.monotonic_cst.clear();
  for (std::size_t k = 0; k < kept.size(); ++k) {
    if (is_category(given, kept[k])) options.categorical_features.push_back(k);
    options.date_origins.push_back(date_origin(given, kept[k]));
    if (given.monotonic_cst.empty() || given.monotonic_cst[kept[k]] == 0) continue;
    options.monotonic_cst.resize(kept.size());
    options.monotonic_cst[k] = given.monotonic_cst[kept[k]];
  }
  return options;
}

std::vector<double> VaryingColumns::spread(const std::vector<double>& values,
                                           std::vector<double> others) const {
  for (std::size_t k = 0; k < kept.size(); ++k) others[kept[k]] = values[k];
  return others;
}

}  // namespace steadfit::detail
