#include "local/baselines.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "local/sums_kernel.hpp"
#include "runtime/pace.hpp"

namespace steadfit::detail {
namespace {

// A tag is the first group, plus this much for each further group.
constexpr std::uint32_t kTagStep = kMaxGroups + 1;

double weight_of(const Samples& samples, std::size_t row) {
  return samples.sample_weight.size > 0 ? samples.sample_weight[row] : 1.0;
}

// Orders by coordinates, then by label.
bool precedes(const Samples& samples, std::size_t a, std::size_t b) {
  const auto [left, right] =
      std::mismatch(samples.X.row(a), samples.X.row(a + 1), samples.X.row(b));
  return left != samples.X.row(a + 1) ? *left < *right : samples.y[a] < samples.y[b];
}

struct SortedRow {
  double first;  // its first coordinate, which settles most comparisons
  std::size_t row;
};

std::vector<SortedRow> sort_rows(const Samples& samples, Pace& pace) {
  std::vector<SortedRow> rows;
  rows.reserve(samples.X.rows);
  for (std::size_t row = 0; row < samples.X.rows; ++row, pace.tick()) {
    if (weight_of(samples, row) > 0) rows.push_back({*samples.X.row(row), row});
  }
  std::sort(rows.begin(), rows.end(), [&](const SortedRow& a, const SortedRow& b) {
    pace.tick();
    return a.first != b.first ? a.first < b.first : precedes(samples, a.row, b.row);
  });
  return rows;
}

// Fisher-Yates by hand, since std::shuffle differs between standard libraries.
std::vector<std::uint32_t> shuffled_deal(std::size_t size, std::size_t groups, std::uint64_t seed,
                                         Pace& pace) {
  std::mt19937_64 random(seed);
  std::vector<std::uint32_t> deal(size);
  for (std::size_t i = 0, group = 0; i < size; ++i, pace.tick()) {
    const std::size_t other = (random() >> 32U) * (i + 1) >> 32U;
    deal[i] = deal[other];
    deal[other] = static_cast<std::uint32_t>(group);
    group = group + 1 == groups ? 0 : group + 1;
  }
  return deal;
}

}  // namespace

double trimmed_mean(const Neighborhood& rows, double trim, Columns& scratch) {
  if (trim == 0 || rows.lowest == rows.highest) return rows.mean;
  scratch.reset(2, rows.size);
  const double* counts = rows.sample_weights;
  const double total = counts != nullptr ? std::accumulate(counts, counts + rows.size, 0.0)
                                         : static_cast<double>(rows.size);
  // The slack keeps rounding from leaving a sliver of a wild label.
  const double slack = balance_tolerance(rows) * total;
  const double first = trim * total;
  const double last = total - first;
  const Quantile low = STEADFIT_PICK(quantile)(rows, counts, first + slack, scratch.view());
  const Quantile high = STEADFIT_PICK(quantile)(rows, counts, last - slack, scratch.view());
  if (low.label >= high.label) return midpoint(low.label, high.label);
  const Window window{low.label, high.label,
                      std::clamp((low.below + low.at - first) / low.at, 0.0, 1.0),
                      std::clamp((last - high.below) / high.at, 0.0, 1.0)};
  const Sums kept = STEADFIT_PICK(sum_window)(rows, window);
  return kept.weight > 0 ? std::clamp(kept.moment / kept.weight, low.label, high.label)
                         : midpoint(low.label, high.label);
}

std::vector<double> deal_groups(const Samples& samples, std::size_t groups, std::uint64_t seed,
                                Workers& workers) {
  Pace pace(workers);
  const std::vector<SortedRow> rows = sort_rows(samples, pace);
  std::vector<std::size_t> starts{0};  // of the stretches of identical rows
  for (std::size_t i = 1; i < rows.size(); ++i, pace.tick()) {
    if (precedes(samples, rows[i - 1].row, rows[i].row)) starts.push_back(i);
  }
  const std::vector<std::uint32_t> deal = shuffled_deal(starts.size(), groups, seed, pace);
  starts.push_back(rows.size());

  std::vector<double> tags(samples.X.rows);
  for (std::size_t distinct = 0; distinct < deal.size(); ++distinct, pace.tick()) {
    const std::size_t begin = starts[distinct];
    const std::size_t end = starts[distinct + 1];
    double weight = 0;
    for (std::size_t i = begin; i < end; ++i) weight += weight_of(samples, rows[i].row);
    // The nudge keeps the order of a sum from deciding whether it reaches a whole number.
    const auto copies = static_cast<std::uint32_t>(
        std::clamp(weight * (1 + 1e-9), 1.0, static_cast<double>(groups)));
    const std::uint32_t tag = deal[distinct] + (copies - 1) * kTagStep;
    for (std::size_t i = begin; i < end; ++i) tags[rows[i].row] = tag;
  }
  return tags;
}

bool is_group_tag(double tag, std::size_t groups) {
  return tag >= 0 && tag < static_cast<double>(groups * kTagStep) && tag == std::floor(tag) &&
         static_cast<std::uint32_t>(tag) % kTagStep < groups;
}

double median_of_means(const Neighborhood& rows, std::size_t groups, Columns& scratch) {
  scratch.reset(2, groups);
  double* weights = scratch[0];
  double* means = scratch[1];
  std::fill_n(weights, groups, 0.0);
  std::fill_n(means, groups, 0.0);
  for (std::size_t i = 0; i < rows.size; ++i) {
    const auto tag = static_cast<std::uint32_t>(rows.tags[i]);
    const double label = rows.labels[i];
    const auto add = [&](std::size_t group, double weight) {
      weights[group] += weight;
      means[group] += weight * label;
    };
    if (tag < kTagStep) {
      add(tag, rows.weights[i]);
      continue;
    }
    const std::uint32_t copies = tag / kTagStep + 1;
    const double share = rows.weights[i] / copies;
    for (std::size_t copy = 0, group = tag % kTagStep; copy < copies; ++copy) {
      add(group, share);
      group = group + 1 == groups ? 0 : group + 1;
    }
  }
  std::size_t filled = 0;
  for (std::size_t group = 0; group < groups; ++group) {
    if (weights[group] == 0) continue;
    means[filled++] = std::clamp(means[group] / weights[group], rows.lowest, rows.highest);
  }
  double* upper = means + filled / 2;
  std::nth_element(means, upper, means + filled);
  return filled % 2 == 1 ? *upper : midpoint(*std::max_element(means, upper), *upper);
}

}  // namespace steadfit::detail
