#include "robust/screen/stuck_runs.hpp"

#include <algorithm>
#include <cmath>

#include "robust/cells/quantile.hpp"
#include "robust/screen/scatter.hpp"

namespace steadfit::detail {
namespace {

// Three equal labels are a common chance among rounded ones.
constexpr std::size_t kShortestRun = 4;

// Spikes may put this share of the labels beyond a floor or a cap.
constexpr double kBeyond = 0.01;

// A run is compared with the runs within this many times its length, plus this many sites.
constexpr std::size_t kLengthsAround = 4, kSitesAround = 24;

// If the second longest of N runs has length l, the chance of a run falls by about N for each
// further l sites. That holds for noise as for the treads of a rounded curve, and one other stuck
// run nearby does not change it.
double evidence_of(const std::vector<Stretch>& runs, std::size_t k, std::size_t size,
                   bool rounded) {
  const Stretch run = runs[k];
  const std::size_t reach = kLengthsAround * run.size() + kSitesAround;
  const std::size_t from = run.begin - std::min(run.begin, reach),
                    to = std::min(run.end + reach, size);
  std::size_t longest = rounded ? 2 : 1, second = longest, count = to - from - run.size();
  const auto compare = [&](Stretch other) {
    second = std::max(second, std::min(longest, other.size()));
    longest = std::max(longest, other.size());
    count -= std::min(other.end, to) - std::max(other.begin, from) - 1;
  };
  for (std::size_t i = k; i > 0 && runs[i - 1].end > from && second < run.size(); --i)
    compare(runs[i - 1]);
  for (std::size_t i = k + 1; i < runs.size() && runs[i].begin < to && second < run.size(); ++i)
    compare(runs[i]);
  return (static_cast<double>(run.size()) / static_cast<double>(second) - 1) *
         std::log(std::max(static_cast<double>(count), 1.0));
}

}  // namespace

std::vector<RepeatedLabel> find_repeats(const Line& line, const Series& series, double resolution) {
  const Rows& rows = line.rows;
  Buffer<double> given(rows.given.empty() ? 0 : series.size());
  for (std::size_t i = 0; i < given.size(); ++i) {
    const std::size_t row = line.first[series.site[i]];
    given[i] = rows.given[row] + (series.y[i] - rows.y[row]);
  }
  std::vector<Stretch> runs;
  const double *y = given.empty() ? series.y.data() : given.data(), *stop = y + series.size();
  for (const double *first = y, *last = y; (first = std::adjacent_find(last, stop)) != stop;) {
    last = std::find_if(first, stop, [=](double label) { return label != *first; });
    runs.push_back({static_cast<std::size_t>(first - y), static_cast<std::size_t>(last - y)});
  }
  std::vector<RepeatedLabel> repeats;
  for (std::size_t k = 0; k < runs.size(); ++k) {
    if (runs[k].size() >= kShortestRun)
      repeats.push_back({runs[k], evidence_of(runs, k, series.size(), resolution > 0), false});
  }
  if (repeats.empty()) return repeats;

  // Of the labels that differ from the next, so that no run sets the range.
  std::vector<double> labels;
  for (std::size_t i = 1; i < series.size(); i += series.size() / 4096 + 1) {
    if (y[i] != y[i - 1] && (i + 1 == series.size() || y[i] != y[i + 1])) labels.push_back(y[i]);
  }
  const double margin = 1.5 * resolution;
  const Bound inner = labels.empty() ? Bound{0, 0}
                                     : Bound{quantile(labels, kBeyond) + margin,
                                             quantile(labels, 1 - kBeyond) - margin};
  for (RepeatedLabel& run : repeats)
    run.extreme = !(inner.low < y[run.sites.begin] && y[run.sites.begin] < inner.high);
  return repeats;
}

}  // namespace steadfit::detail
