#include "robust/constrain/steep.hpp"

#include <algorithm>
#include <cmath>

#include "lipschitz/project.hpp"
#include "robust/constrain/limit.hpp"
#include "robust/statistics/row_sums.hpp"
#include "runtime/sets.hpp"

namespace steadfit::detail {

std::vector<std::vector<std::uint32_t>> find_too_steep(const Layout& layout, const double* labels,
                                                       const RowStates& pilot,
                                                       const std::vector<double>& lipschitz,
                                                       Workers& workers) {
  const Rows& rows = layout.rows;
  const Hierarchy groups = layout.groups(std::pow(rows.weight_between(0, rows.count), 0.4) / 3);
  const Buffer<double> trusted = weights_of(rows, pilot.verdicts, Verdict::trusted, workers);
  std::vector<double> centres, means, weights, margins;
  for (const NodeId id : groups.leaves) {
    const auto [begin, end, parent] = groups.nodes[id];
    const auto sums_of = [&, first = begin, size = end - begin](const double* column,
                                                                const double* by) {
      return STEADFIT_PICK(column_sums)(column + first, by, size, 0, 1);
    };
    const ColumnSums misses = sums_of(pilot.residuals.data(), &trusted[begin]);
    const double weight = std::max(misses.weight, 1e-100);
    means.push_back(sums_of(labels, &trusted[begin]).sum / weight);
    for (std::size_t k = 0; k < rows.axes(); ++k) {
      const ColumnSums sums =
          sums_of(rows.x[k].data(), misses.weight > 0 ? &trusted[begin] : nullptr);
      centres.push_back(sums.sum / sums.weight);
      if (!rows.baseline.empty()) means.back() += rows.baseline[k] * centres.back();
    }
    weights.push_back(misses.weight);
    // Below half the noise, dropping the rows would cost more than their bias does.
    margins.push_back(std::max(std::sqrt(misses.squares / weight), rows.step) *
                      (0.5 + 4 / std::sqrt(std::max(weight, 1.0))));
  }
  const Graph limits =
      limits_between({centres.data(), means.size(), rows.axes()}, lipschitz, workers);
  const std::vector<double> allowed = project(limits, means, weights, workers).values;
  const auto is_steep = [&](std::size_t k) {
    return weights[k] > 0 && std::abs(allowed[k] - means[k]) > margins[k] + rounding_near(0);
  };
  DisjointSets sets(means.size());
  for (const auto& [a, b, limit] : limits.edges) {
    if (is_steep(a) && is_steep(b)) sets.join(a, b);
  }
  std::vector<std::vector<std::uint32_t>> patches(means.size());
  double balance = 0;
  for (std::uint32_t k = 0; k < means.size(); ++k) {
    balance += is_steep(k) ? weights[k] : -weights[k];
    for (std::uint32_t i = groups.leaf(k).begin; is_steep(k) && i < groups.leaf(k).end; ++i)
      patches[sets.find(k)].push_back(i);
  }
  // Poison is a minority. A limit that most rows break is left to the final projection.
  if (balance > 0) patches.clear();
  return patches;
}

}  // namespace steadfit::detail
