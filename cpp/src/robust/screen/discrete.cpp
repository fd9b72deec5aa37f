#include "robust/screen/discrete.hpp"

#include <algorithm>
#include <vector>

namespace steadfit::detail {
namespace {

// The sites in a stretch.
constexpr std::size_t kRows = 16;

// Equal labels are common where more neighbours than this are equal.
constexpr double kTiedNeighbours = 0.2;

}  // namespace

double resolution_of(const Line& line, const Followed& screened) {
  Differences steps;
  std::vector<double> labels, previous;
  for (std::size_t site = 0; site < line.sites(); ++site) {
    labels.clear();
    for (std::size_t i = line.first[site]; i < line.first[site + 1]; ++i) {
      const double label = line.rows.given_labels()[i];
      if (screened.verdicts[i] == Verdict::trusted) labels.push_back(label);
    }
    if (labels.empty()) continue;
    if (labels[0] == labels.back()) {
      if (!previous.empty()) steps.add(step_to(labels[0], previous.data(), previous.size()));
    } else {
      for (std::size_t i = 0; i < labels.size(); ++i)
        steps.add(step_within(labels.data(), labels.size(), i));
    }
    std::swap(previous, labels);
  }
  return steps.resolution();
}

// Each stretch is counted together with those beside it.
Buffer<char> find_discrete(const Line& line, const Followed& screened) {
  const Rows& rows = line.rows;
  std::vector<double> ties(line.sites() / kRows + 3), pairs(ties.size());
  double low_before = HUGE_VAL, high_before = -HUGE_VAL;
  for (std::size_t site = 0; site < line.sites(); ++site) {
    double low = HUGE_VAL, high = -HUGE_VAL, tied = 0;
    for (std::size_t i = line.first[site]; i < line.first[site + 1]; ++i) {
      if (screened.verdicts[i] != Verdict::trusted) continue;
      const double copies = line.first[site + 1] - line.first[site] > 1 ? rows.weight_of(i) : 1;
      tied += copies - (high == rows.y[i] ? 0 : std::min(copies, 1.0));
      pairs[site / kRows + 1] += copies;
      low = std::min(low, rows.y[i]);
      high = rows.y[i];
    }
    if (low > high) continue;
    // Sorted, the two sites meet at either end, and each way counts half.
    ties[site / kRows + 1] +=
        tied + (low == high_before ? 0.5 : 0) + (high == low_before ? 0.5 : 0);
    low_before = low;
    high_before = high;
  }
  Buffer<char> discrete(rows.count);
  for (std::size_t site = 0; site < line.sites(); ++site) {
    const std::size_t k = site / kRows;
    const bool common = ties[k] + ties[k + 1] + ties[k + 2] >
                        kTiedNeighbours * (pairs[k] + pairs[k + 1] + pairs[k + 2]);
    std::fill(&discrete[line.first[site]], discrete.data() + line.first[site + 1],
              static_cast<char>(common));
  }
  return discrete;
}

}  // namespace steadfit::detail
