#include "robust/screen/screen_line.hpp"

#include <algorithm>
#include <cmath>

#include "robust/screen/discrete.hpp"
#include "robust/screen/follow_line.hpp"
#include "robust/screen/line_patches.hpp"
#include "robust/screen/steep.hpp"

namespace steadfit::detail {
namespace {

// One patch can hide another, so the search is repeated without those found, this often at most.
constexpr int kMostSearches = 4;

// Fewer observations are scattered rows: they are set aside, and may come back.
constexpr double kLightestPatch = 2.5;

// A patch by the line's own sites, which outlast any one series.
struct Found {
  std::size_t first, last;
  Loss loss;
};

// All its rows go, but for those at its first and last x that following the data had set apart.
void ban(const Line& line, const Found& patch, Screened& screened) {
  const std::size_t begin = line.first[patch.first], end = line.first[patch.last + 1];
  const bool scattered = line.rows.evidence_between(begin, end) < kLightestPatch;
  std::vector<std::uint32_t> members;
  for (std::size_t i = begin; i < end; ++i) {
    Verdict& verdict = screened.verdicts[i];
    const bool at_rim = i < line.first[patch.first + 1] || i >= line.first[patch.last];
    if (verdict == Verdict::banned || (verdict == Verdict::dropped && at_rim)) continue;
    verdict = scattered ? Verdict::dropped : Verdict::banned;
    if (scattered) screened.lack_of_fit[i] = 0;
    if (!scattered) members.push_back(line.rows.source[i]);
  }
  if (!members.empty()) screened.patches.push_back(std::move(members));
}

// Between the two sites that best part the dropped rows at the cliff into its two levels.
double break_at(const Line& line, const Series& series, std::size_t place) {
  const double before = series.y[place - 1], after = series.y[place];
  const double cap = std::abs(after - before);
  std::size_t first = series.site[place - 1], last = first;
  double cost = 0, least = 0;
  for (std::size_t site = first + 1; site < series.site[place]; ++site) {
    for (std::size_t i = line.first[site]; i < line.first[site + 1]; ++i) {
      cost += line.rows.weight_of(i) * (std::min(std::abs(line.rows.y[i] - before), cap / 3) -
                                        std::min(std::abs(line.rows.y[i] - after), cap / 3));
    }
    if (cost < least - rounding_near(cap)) first = site;
    if (cost <= least + rounding_near(cap)) last = site;
    least = std::min(least, cost);
  }
  const std::size_t site = (first + last) / 2;
  // Not quite midway, or a hair in x would decide the side of a query that is.
  return std::max(0.505 * line.x(site) + 0.495 * line.x(site + 1),
                  std::nextafter(line.x(site), HUGE_VAL));
}

std::vector<double> breaks_at(const Line& line, const Series& series,
                              const std::vector<ChangePoint>& cliffs) {
  std::vector<double> breaks;
  breaks.reserve(cliffs.size());
  for (const ChangePoint& cliff : cliffs) breaks.push_back(break_at(line, series, cliff.place));
  return breaks;
}

void gather_trusted(const Line& line, ScreenedLine& out, Workers& workers) {
  out.trusted = {};
  out.trusted = gather_series(line, trusted_weights(line.rows, out.rows, workers), workers);
}

// Takes the patches out of the trusted series and returns them. `settled` says whether the breaks
// are those of the series that is left.
std::vector<Found> take_patches(const Line& line, Bulk bulk, bool expected, ScreenedLine& out,
                                bool& settled, Workers& workers) {
  std::vector<Found> found;
  Series& series = out.trusted;
  for (int round = 0; round < kMostSearches && !settled; ++round) {
    const LinePatches some =
        find_patches({line, out.rows, series, expected, workers}, bulk, workers);
    out.breaks = breaks_at(line, series, some.breaks);
    settled = some.settled;
    std::vector<Stretch> stretches;
    std::size_t taken = 0;
    for (const auto& [sites, loss] : some.patches) {
      found.push_back({series.site[sites.begin], series.site[sites.end - 1], loss});
      stretches.push_back(sites);
      taken += sites.size();
    }
    if (taken == series.size()) break;
    series = without(std::move(series), std::move(stretches), workers);
  }
  return found;
}

// Returns whether the limit let all of them go.
bool ban_allowed(const Line& line, const std::vector<Found>& found, const ScreenOptions& options,
                 ScreenedLine& out) {
  Screened& screened = out.rows;
  std::vector<Loss> losses;
  losses.reserve(found.size());
  const PatchLimit& limit = options.limit;
  for (const Found& patch : found) {
    Loss& loss = losses.emplace_back(patch.loss);
    for (std::size_t i = line.first[patch.first];
         screened.guarded_share > 0 && i < line.first[patch.last + 1]; ++i)
      loss.cut +=
          options.guarded->cut[line.rows.source[i]] == Trimmed::no ? 0 : line.rows.weight_of(i);
  }
  const std::vector<char> allowed = limit.allows(losses);
  bool all = true;
  for (std::size_t k = 0; k < found.size(); ++k) {
    const bool goes = allowed[k] != 0 || (limit.given && losses[k].weight < kLightestPatch);
    if (goes) ban(line, found[k], screened);
    if (goes && losses[k].stuck)
      out.stuck.push_back({line.first[found[k].first], line.first[found[k].last + 1]});
    all = all && goes;
  }
  screened.trust_if_none_is_left();
  return all;
}

void ban_known(const Line& line, const KnownFaults& known, Screened& screened) {
  for (const auto [begin, end] : known.rows) {
    std::fill(&screened.verdicts[begin], screened.verdicts.data() + end, Verdict::banned);
    screened.patches.emplace_back(&line.rows.source[begin], line.rows.source.data() + end);
  }
  screened.trust_if_none_is_left();
}

void confirm_resolution(const Line& line, Screened& screened) {
  if (screened.resolution > 0)
    screened.resolution = confirmed(screened.resolution, resolution_of(line, screened));
}

}  // namespace

ScreenedLine screen_line(const Line& line, const ScreenOptions& options, Workers& workers,
                         const KnownFaults& known) {
  const Bulk bulk = find_bulk(line.rows, workers);
  ScreenedLine out{{as_wished(follow_line(line, bulk, workers), options), {}}, {}, {}, {}};
  Screened& screened = out.rows;
  const Series& series = out.trusted;
  ban_known(line, known, screened);
  gather_trusted(line, out, workers);
  confirm_resolution(line, screened);
  if (known.resolution > 0) screened.resolution = known.resolution;

  // The searches do not know how large a patch may be, so a lower limit can only keep more.
  const bool expected = options.limit.given.has_value();
  bool settled = false;
  std::vector<Found> found;
  if (!options.trust_all && !known.complete)
    found = take_patches(line, bulk, expected, out, settled, workers);
  const bool all_went = ban_allowed(line, found, options, out);
  if (ban_cut(screened, line.rows, options) || !all_went) gather_trusted(line, out, workers);

  if (!options.lipschitz.empty() && !options.trust_all) {
    const std::vector<Stretch> steep =
        find_too_steep(series, line.rows.baseline.empty() ? 0 : line.rows.baseline[0],
                       options.lipschitz[0], workers);
    for (const auto [begin, end] : steep)
      ban(line, {series.site[begin], series.site[end - 1], {}}, screened);
    if (!steep.empty()) gather_trusted(line, out, workers);
    settled = settled && steep.empty();
  }
  if (!settled || !all_went || expected)
    out.breaks = breaks_at(line, series, find_breaks(series, screened.resolution, workers));
  if (known.resolution > 0) {
    screened.discrete = known.discrete;
    return out;
  }
  if (!screened.patches.empty()) confirm_resolution(line, screened);
  if (screened.resolution > 0) screened.discrete = find_discrete(line, screened);
  return out;
}

}  // namespace steadfit::detail
