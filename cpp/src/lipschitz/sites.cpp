#include "lipschitz/sites.hpp"

#include <algorithm>
#include <cstdint>
#include <random>

#include "runtime/pace.hpp"

namespace steadfit::detail {

Sites choose_sites(const Samples& samples, std::size_t most, Workers& workers) {
  Pace pace(workers);
  const MatrixView X = samples.X;
  const auto weight = [&](std::size_t row) {
    return samples.sample_weight.size > 0 ? samples.sample_weight[row] : 1.0;
  };
  // The first coordinate settles most comparisons without a visit to the row.
  struct Key {
    double first;
    std::size_t row;
  };
  std::vector<Key> keys;
  double heaviest = 0;
  for (std::size_t row = 0; row < X.rows; ++row) {
    pace.tick();
    if (weight(row) > 0) keys.push_back({X.row(row)[0], row});
    heaviest = std::max(heaviest, weight(row));
  }
  const auto before = [&](const Key& a, const Key& b) {
    pace.tick();
    if (a.first != b.first) return a.first < b.first;
    return std::lexicographical_compare(X.row(a.row), X.row(a.row + 1), X.row(b.row),
                                        X.row(b.row + 1));
  };
  std::sort(keys.begin(), keys.end(), before);
  std::vector<std::size_t> starts;  // of each run of equal points
  for (std::size_t k = 0; k < keys.size(); ++k) {
    if (k == 0 || before(keys[k - 1], keys[k])) starts.push_back(k);
  }
  const std::uint64_t distinct = starts.size();
  starts.push_back(keys.size());

  // One point from each stretch of the order. A fixed stride could fall in step with a lattice.
  std::minstd_rand jitter;  // NOLINT(bugprone-random-generator-seed): fits must be repeatable
  const std::uint64_t count = std::min<std::uint64_t>(distinct, most);
  Sites sites;
  for (std::uint64_t stretch = 0; stretch < count; ++stretch) {
    const std::uint64_t first = stretch * distinct / count;
    const std::uint64_t run = first + jitter() % ((stretch + 1) * distinct / count - first);
    const double* point = X.row(keys[starts[run]].row);
    sites.points.insert(sites.points.end(), point, point + X.cols);
    double total = 0;
    for (std::size_t k = starts[run]; k < starts[run + 1]; ++k) {
      pace.tick();
      total += weight(keys[k].row) / heaviest;
    }
    sites.weights.push_back(total);
  }
  return sites;
}

}  // namespace steadfit::detail
