// The runs of one label along a line that are too long for chance.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "robust/screen/candidates.hpp"
#include "robust/screen/screen.hpp"
#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {
namespace {

// Three equal labels are a common chance among rounded ones.
constexpr std::size_t kShortestRun = 4;
// A run is compared with the runs within this many times its length, plus this many sites.
constexpr std::size_t kLengthsAround = 4, kSitesAround = 24;
// The least evidence of the repeats. Else a jump would condemn any ties beside it.
constexpr double kLeastRepeats = 5;

// A spike or two do not end a long one.
std::vector<Stretch> runs_in(VectorView y, double step) {
  std::vector<Stretch> runs;
  const double* stop = y.data + y.size;
  for (const double *first = y.data, *last = first;
       (first = std::adjacent_find(last, stop)) != stop;) {
    last = std::find_if(first, stop, [=](double label) { return label != *first; });
    Stretch run{static_cast<std::size_t>(first - y.data), static_cast<std::size_t>(last - y.data)};
    if (!runs.empty() && runs.back().size() >= kShortestRun && runs.back().end + 2 >= run.begin &&
        y[runs.back().begin] == *first && !(std::abs(first[-1] - *first) < 3 * step)) {
      runs.back().end = run.end;
    } else {
      runs.push_back(run);
    }
  }
  return runs;
}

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

// For speed, a long line is searched for jumps only in the pieces around the runs' ends, and in
// some evenly spread ones that show its usual noise.
Series pieces_around(const Line& line, const std::vector<Stretch>& runs, Workers& workers) {
  constexpr std::size_t kPiece = std::size_t{16} << kWidestLevel;
  std::vector<char> wanted(line.sites() / kPiece + 2);
  for (std::size_t k = 0; k < wanted.size(); k += wanted.size() / 16 + 1) wanted[k] = 1;
  for (const Stretch run : runs) {
    for (const std::size_t piece : {run.begin / kPiece, run.end / kPiece})
      std::fill(&wanted[piece - (piece > 0 ? 1 : 0)], &wanted[piece + 1] + 1, 1);
  }
  std::vector<Stretch> pieces;
  for (std::size_t site = 0; site < line.sites(); site += kPiece) {
    if (wanted[site / kPiece] != 0) pieces.push_back({site, std::min(site + kPiece, line.sites())});
  }
  return gather_series(line, pieces, workers);
}

// Of the change point at one of a run's ends, if there is one and it is no spike.
double evidence_at(const Survey& survey, std::size_t site, bool after, double label) {
  const Buffer<std::uint32_t>& sites = survey.series.site;
  const auto place =
      static_cast<std::size_t>(std::lower_bound(sites.begin(), sites.end(), site) - sites.begin());
  const auto next = std::partition_point(survey.changes.begin(), survey.changes.end(),
                                         [=](auto& change) { return change.place + 1 < place; });
  if (next == survey.changes.end() || next->place > place + 1) return 0;
  const double left = level_beside(survey.blocks, next->place, after, next->width).y - label;
  return 2 * std::abs(left) > std::abs(next->jump) ? std::max(next->evidence, 0.0) : 0;
}

// Hardly any label within a quarter of the line from the run lies beyond this, once medians of
// three have taken out the spikes. No run sets it.
Bound inner_range(VectorView y, Stretch run, double step) {
  const std::size_t from = run.begin - std::min(run.begin, y.size / 4),
                    to = std::min(run.end + y.size / 4, y.size);
  std::vector<double> labels;
  for (std::size_t i = from + 1; i + 1 < to; i += y.size / 2048 + 1) {
    if (y[i] != y[i - 1] && y[i] != y[i + 1]) labels.push_back(median({y[i - 1], y[i], y[i + 1]}));
  }
  return labels.empty()
             ? Bound{0, 0}
             : Bound{quantile(labels, 0.01) + 1.5 * step, quantile(labels, 0.99) - 1.5 * step};
}

// A run may begin and end among the rows of a site.
Patch patch_of(const Line& line, Stretch run, double label) {
  Patch patch;
  const std::uint32_t from = line.first[run.begin - (run.begin > 0 ? 1 : 0)],
                      to = line.first[std::min(run.end + 1, line.sites())];
  for (std::uint32_t i = from; i < to; ++i) {
    if ((i >= line.first[run.begin] && i < line.first[run.end]) ||
        line.rows.given_labels()[i] == label)
      patch.rows.push_back(i);
  }
  return patch;
}

}  // namespace

std::vector<Patch> find_stuck_runs(const Line& line, Workers& workers) {
  const Rows& rows = line.rows;
  const double* given = rows.given_labels().data();
  std::vector<double> middles(line.sites() < rows.count ? line.sites() : 0);
  for (std::size_t site = 0; site < middles.size(); ++site)
    middles[site] = given[line.first[site]] / 2 + given[line.first[site + 1] - 1] / 2;
  const VectorView y{middles.empty() ? given : middles.data(), line.sites()};
  const std::vector<Stretch> runs = runs_in(y, rows.step);
  std::vector<Stretch> suspects;
  std::vector<double> evidence;
  for (std::size_t k = 0; k < runs.size(); ++k) {
    const double repeats =
        runs[k].size() < kShortestRun ? 0 : evidence_of(runs, k, y.size, rows.step > 0);
    if (repeats > kLeastRepeats) suspects.push_back(runs[k]), evidence.push_back(repeats);
  }
  if (suspects.empty()) return {};
  const Series near = pieces_around({rows, line.first, given}, suspects, workers);
  const Survey survey(line, near, false, workers);
  std::vector<Patch> patches;
  for (std::size_t k = 0; k < suspects.size(); ++k) {
    const auto [begin, end] = suspects[k];
    const double repeats = evidence[k];
    // The repeats speak for both rims. But the curve may come to a floor or a cap by itself, so
    // there they say no more than the better jump does.
    const double jump = std::max(evidence_at(survey, begin, false, y[begin]),
                                 evidence_at(survey, end, true, y[begin]));
    const Bound inner = inner_range(y, suspects[k], rows.step);
    const Rim rim{
        ((inner.low < y[begin] && y[begin] < inner.high ? repeats : std::min(repeats, jump)) +
         jump) /
        2};
    if (Suspect{rim, rim, static_cast<double>(end - begin)}.gain(static_cast<double>(y.size)) <= 0)
      continue;
    patches.push_back(patch_of(line, suspects[k], y[begin]));
  }
  return patches;
}

}  // namespace steadfit::detail
