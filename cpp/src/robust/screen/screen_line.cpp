#include "robust/screen/screen_line.hpp"

#include <algorithm>
#include <cmath>

#include "robust/screen/discrete.hpp"
#include "robust/screen/displaced.hpp"
#include "robust/screen/excursions.hpp"
#include "robust/screen/follow_line.hpp"
#include "robust/screen/season.hpp"
#include "robust/screen/stuck.hpp"

namespace steadfit::detail {
namespace {

// Lower and lower cliffs are judged in up to this many passes.
constexpr int kMostTiers = 8;

// Of the rows in this many sites each side of a cliff, more than this number and share lie within
// this share of its height from the other level, if the levels are branches.
constexpr std::size_t kSitesForBranches = 12;
constexpr double kFewestStrays = 1.5, kStrayShare = 0.08, kBranchWidth = 0.35;

// Whether the rows that were dropped beside a cliff often lie at the level beyond it. Then the two
// levels are branches that overlap, and following the data merely changed from one to the other.
bool is_between_branches(const Line& line, const Series& series, const Screened& screened,
                         const Cliff& cliff) {
  const std::size_t reach = std::max<std::size_t>(4 * cliff.width, kSitesForBranches);
  double strays = 0, all = 0;
  for (const bool after : {false, true}) {
    const std::size_t first = after ? cliff.place : cliff.place - std::min(cliff.place, reach);
    const std::size_t last = after ? std::min(cliff.place + reach, series.size()) : cliff.place;
    for (std::size_t place = first; place < last; ++place) {
      const std::size_t site = series.site[place],
                        next = place + 1 < last ? series.site[place + 1] : site + 1;
      const double beyond = series.y[place] + (after ? -cliff.jump : cliff.jump);
      for (std::size_t i = line.first[site]; i < line.first[next]; ++i) {
        if (screened.verdicts[i] == Verdict::banned) continue;
        all += line.rows.weight_of(i);
        if (screened.verdicts[i] == Verdict::dropped &&
            std::abs(line.rows.y[i] - beyond) < kBranchWidth * std::abs(cliff.jump))
          strays += line.rows.weight_of(i);
      }
    }
  }
  return strays > std::max(kFewestStrays, kStrayShare * all);
}

// Whether a patch has been dropped where the cliff may lie.
bool is_at_patch(const Line& line, const Series& series, const Screened& screened,
                 const Cliff& cliff) {
  const std::size_t doubt = cliff.width / 2;
  const auto* begin =
      &screened.verdicts[line.first[series.site[cliff.place - std::min(cliff.place, doubt + 1)]]];
  const auto* end = screened.verdicts.data() +
                    line.first[series.site[std::min(cliff.place + doubt, series.size() - 1)] + 1];
  return std::find(begin, end, Verdict::banned) != end;
}

// All its rows go, but for those at its first and last x that following the data had set apart.
void ban(const Line& line, const Series& series, Stretch patch, Screened& screened) {
  const std::size_t first = series.site[patch.begin], last = series.site[patch.end - 1];
  std::vector<std::uint32_t> members;
  for (std::size_t i = line.first[first]; i < line.first[last + 1]; ++i) {
    const bool at_rim = i < line.first[first + 1] || i >= line.first[last];
    if (screened.verdicts[i] == Verdict::banned) continue;
    if (screened.verdicts[i] == Verdict::dropped && at_rim) continue;
    screened.verdicts[i] = Verdict::banned;
    members.push_back(line.rows.source[i]);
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
  return std::max(line.x(site) / 2 + line.x(site + 1) / 2, std::nextafter(line.x(site), HUGE_VAL));
}

// A cliff that stays is a break, unless most steps of its height are not sharp.
std::vector<double> breaks_among(const Line& line, const Series& series, const Screened& screened,
                                 const std::vector<Cliff>& cliffs) {
  std::vector<double> heights, breaks;
  heights.reserve(cliffs.size());
  for (const Cliff& cliff : cliffs) heights.push_back(std::abs(cliff.jump));
  std::sort(heights.begin(), heights.end());
  for (const Cliff& cliff : cliffs) {
    if (!is_lasting(cliffs, static_cast<std::size_t>(&cliff - cliffs.data()))) continue;
    const auto peers =
        heights.end() - std::lower_bound(heights.begin(), heights.end(), std::abs(cliff.jump) / 2);
    if (cliff.rivals <= 2 * static_cast<double>(peers) + 1 && cliff.firm_before &&
        cliff.firm_after && !is_at_patch(line, series, screened, cliff)) {
      breaks.push_back(break_at(line, series, cliff.place));
    }
  }
  return breaks;
}

std::vector<double> breaks_outside(std::vector<double> breaks, const Series& series,
                                   const std::vector<Stretch>& patches) {
  for (const Stretch patch : patches) {
    const double from = series.x[std::max<std::size_t>(patch.begin, 1) - 1],
                 to = series.x[std::min(patch.end, series.size() - 1)];
    breaks.erase(std::lower_bound(breaks.begin(), breaks.end(), from),
                 std::upper_bound(breaks.begin(), breaks.end(), to));
  }
  return breaks;
}

}  // namespace

ScreenedLine screen_line(const Line& line, const ScreenOptions& options, Workers& workers) {
  const Bulk bulk = find_bulk(line.rows, workers);
  ScreenedLine out{{as_wished(follow_line(line, bulk, workers), options), {}}, {}, {}};
  Screened& screened = out.rows;
  Series& series = out.trusted =
      gather_series(line, trusted_weights(line.rows, screened, workers), workers);
  // Returns whether it banned them. They leave the series only with `remove`.
  const auto ban_all = [&](const std::vector<Stretch>& patches) {
    std::size_t sites = 0;
    for (const Stretch patch : patches) sites += patch.size();
    if (options.trust_all || sites == 0 || sites == series.size()) return false;
    for (const Stretch patch : patches) ban(line, series, patch, screened);
    return true;
  };
  const auto remove = [&](const std::vector<Stretch>& patches) {
    series = without(std::move(series), patches, workers);
  };
  const auto drop = [&](const std::vector<Stretch>& patches) {
    if (ban_all(patches)) remove(patches);
  };

  if (screened.resolution > 0)
    screened.resolution = confirmed(screened.resolution, resolution_of(line, screened));

  drop(find_stuck(series, screened.resolution, options.limit.largest(true)));
  if (bulk.range < HUGE_VAL) drop(find_gross(line, series, bulk, options.limit));
  if (options.limit.given)
    drop(find_excursions(series, screened.resolution, options.limit.largest(false), workers));

  double room = options.limit.in_all();
  // `seen` has the series' sites, and the labels in which to look.
  const auto clear_cliffs = [&](const Series& seen, Bulk seen_bulk) {
    std::vector<Cliff> cliffs = find_cliffs(seen, seen_bulk, screened.resolution, workers);
    const auto is_doubtful = [&](const Cliff& cliff) {
      return !is_leap(seen, seen_bulk, cliff.place) &&
             (is_between_branches(line, series, screened, cliff) ||
              is_at_patch(line, series, screened, cliff));
    };
    cliffs.erase(std::remove_if(cliffs.begin(), cliffs.end(), is_doubtful), cliffs.end());
    return cliffs;
  };
  const auto ban_if_room = [&](const std::vector<Stretch>& patches) {
    for (const Stretch patch : patches) room -= weight_along(line, series, patch);
    return room >= 0 && ban_all(patches);
  };
  for (int tier = 1;; ++tier) {
    const std::vector<Cliff> cliffs = clear_cliffs(series, bulk);
    const Displaced found = find_displaced(line, series, cliffs, options.limit, workers);
    const bool displaced = ban_if_room(found.patches);
    const bool last = !displaced || !found.more || tier == kMostTiers;
    if (last) out.breaks = breaks_among(line, series, screened, cliffs);
    if (displaced) remove(found.patches);
    if (last) break;
  }
  if (const auto plain = options.trust_all ? std::nullopt : without_season(series, workers)) {
    const Displaced found =
        find_displaced(line, *plain, clear_cliffs(*plain, {}), options.limit, workers);
    if (ban_if_room(found.patches)) {
      out.breaks = breaks_outside(std::move(out.breaks), series, found.patches);
      remove(found.patches);
    }
  }
  // Only now, since what the guard leaves of a patch may not look like one.
  if (ban_cut(screened, line.rows, options)) {
    series = {};
    series = gather_series(line, trusted_weights(line.rows, screened, workers), workers);
  }
  if (!options.lipschitz.empty()) drop(find_steep(series, options.lipschitz[0], workers));
  if (screened.resolution > 0 && !screened.patches.empty())
    screened.resolution = confirmed(screened.resolution, resolution_of(line, screened));
  if (screened.resolution > 0) screened.discrete = find_discrete(line, screened);
  return out;
}

}  // namespace steadfit::detail
