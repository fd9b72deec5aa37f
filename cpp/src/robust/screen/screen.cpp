#include "robust/screen/screen.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "robust/constrain/steep.hpp"
#include "robust/screen/candidates.hpp"
#include "robust/screen/cell_screen.hpp"

namespace steadfit::detail {
namespace {

// One patch can hide another, so the search is repeated without those found, this often at most.
constexpr int kMostSearches = 4;
// Fewer observations are scattered rows: they are set aside, and may come back.
constexpr double kLightestPatch = 2.5;
// The verdicts' "about a third" of the rows for one patch, and "about a fifth" for the rest.
constexpr double kMostInAll = 0.345, kMostInOthers = 0.24;

// Between the two sites that best part the dropped rows at a jump into its two levels.
double break_at(const Line& line, const Series& series, std::size_t place) {
  const double before = series.y[place - 1], after = series.y[place],
               cap = std::abs(after - before) / 3;
  std::size_t first = series.site[place - 1], last = first;
  double cost = 0, least = 0;
  for (std::size_t site = first + 1; site < series.site[place]; ++site) {
    for (std::size_t i = line.first[site]; i < line.first[site + 1]; ++i)
      cost += line.rows.weight_of(i) * (std::min(std::abs(line.y[i] - before), cap) -
                                        std::min(std::abs(line.y[i] - after), cap));
    if (cost < least - rounding_near(cap)) first = site;
    if (cost <= least + rounding_near(cap)) last = site;
    least = std::min(least, cost);
  }
  const std::size_t site = (first + last) / 2;
  // Not quite midway, or a hair in x would decide the side of a query that is.
  return std::max(0.505 * line.x(site) + 0.495 * line.x(site + 1),
                  std::nextafter(line.x(site), HUGE_VAL));
}

// All the rows of some sites, but for those at the first and the last that the pilot set apart.
Patch patch_along(const Line& line, const RowStates& states, std::size_t first, std::size_t last,
                  double height) {
  Patch patch{{}, height};
  for (std::uint32_t i = line.first[first]; i < line.first[last + 1]; ++i) {
    if (states.verdicts[i] == Verdict::trusted ||
        (i >= line.first[first + 1] && i < line.first[last]))
      patch.rows.push_back(i);
  }
  return patch;
}

// Gathers the trusted sites, and takes the displaced stretches out of them, in so many searches.
// The breaks are those of what is left.
void search_line(const Line& line, Bulk bulk, int searches, bool expected,
                 std::vector<Patch>& found, Screening& out, Workers& workers) {
  Buffer<double> weights = weights_of(line.rows, out.states.verdicts, Verdict::trusted, workers);
  for (const Patch& patch : found) {
    for (const std::uint32_t i : patch.rows) weights[i] = 0;
  }
  Series& series = out.trusted;
  series = {};
  series = gather_series(line, std::exchange(weights, {}), workers);
  for (bool settled = series.size() == 0; !settled; --searches) {
    std::vector<Stretch> taken;
    {
      const Survey survey(line, series, expected && searches > 0, workers);
      const Selection chosen = select_patches(
          survey, searches > 0 ? find_candidates(survey, bulk, workers) : std::vector<Candidate>());
      out.breaks.clear();
      for (const ChangePoint& change : chosen.breaks)
        out.breaks.push_back(break_at(line, series, change.place));
      for (const Candidate& each : chosen.patches) {
        found.push_back(patch_along(line, out.states, series.site[each.sites.begin],
                                    series.site[each.sites.end - 1], each.height));
        taken.push_back(each.sites);
      }
      settled = chosen.settled;
    }
    series = without(std::move(series), std::move(taken), workers);
    settled = settled || series.size() == 0;
  }
}

// The labels that the guard left of max_poison can fake the rims of a patch, so no more may go than
// they can own. If it cut in the patch, or along a line within the patch's length of it, it may
// have cut the honest side of a rim and left them all.
double most_owned(const Rows& rows, const RowStates& states, const Patch& patch,
                  const Guarded& guard, double total) {
  if (guard.share == 0) return HUGE_VAL;
  const std::size_t beside = rows.axes() == 1 ? patch.rows.size() : 0;
  const bool cut_there = std::any_of(patch.rows.begin(), patch.rows.end(), [&](std::size_t i) {
    return states.verdicts[i] == Verdict::banned ||
           states.verdicts[i - std::min(i, beside)] == Verdict::banned ||
           states.verdicts[std::min(i + beside, rows.count - 1)] == Verdict::banned;
  });
  return std::max(guard.share * (total - guard.weight_cut / guard.poison),
                  cut_there ? kOffTies * guard.poison * total : 0);
}

// For each patch, whether it may go. Poison is a minority: displaced patches that together with
// others of about their height hold too many rows are the curve itself. The searches do not know
// the limits, so a lower one can only keep more.
std::vector<bool> within_limits(const Rows& rows, const RowStates& states,
                                const std::vector<Patch>& patches, const ScreenOptions& options) {
  const double total = rows.weight_between(0, rows.count);
  std::vector<double> weights;
  std::vector<std::pair<double, double>> above;  // a height, and the weight at or above it
  for (const Patch& patch : patches) {
    double& weight = weights.emplace_back();
    for (const std::uint32_t i : patch.rows)
      weight += states.verdicts[i] == Verdict::banned ? 0 : rows.weight_of(i);
    above.emplace_back(patch.height, weight);
  }
  std::sort(above.begin(), above.end());
  for (std::size_t i = above.size(); i-- > 1;) above[i - 1].second += above[i].second;
  const auto heaviest =
      static_cast<std::size_t>(std::max_element(weights.begin(), weights.end()) - weights.begin());
  std::vector<bool> allowed;
  for (std::size_t k = 0; k < patches.size(); ++k) {
    double all =
        std::lower_bound(above.begin(), above.end(), std::pair{patches[k].height / 2, 0.0})->second;
    // One far longer level, such as a lasting step, is not its like.
    if (weights[heaviest] > 4 * weights[k] && patches[heaviest].height >= patches[k].height / 2)
      all -= weights[heaviest];
    const bool minority =
        options.max_patch
            ? 2 * all <= total
            : all <= kMostInAll * total && all - weights[k] <= kMostInOthers * total &&
                  weights[k] <= most_owned(rows, states, patches[k], options.guarded, total);
    const std::vector<std::uint32_t>& own = patches[k].rows;
    const bool small =
        weights[k] <= options.max_patch.value_or(total) &&
        (own.empty() || rows.x[0][own.back()] - rows.x[0][own[0]] <= options.longest);
    allowed.push_back(
        (patches[k].height == 0 || (minority && patches[k].height > options.tolerance)) &&
        (small || weights[k] <= kLightestPatch));
  }
  return allowed;
}

void ban(const Rows& rows, const std::vector<std::uint32_t>& patch, Screening& out) {
  double evidence = 0;
  for (const std::uint32_t i : patch) evidence += rows.evidence_between(i, i + 1);
  std::vector<std::uint32_t> members;
  for (const std::uint32_t i : patch) {
    if (out.states.verdicts[i] == Verdict::banned) continue;
    out.states.verdicts[i] = evidence < kLightestPatch ? Verdict::dropped : Verdict::banned;
    out.states.floors[i] = 0;
    if (evidence >= kLightestPatch) members.push_back(rows.source[i]);
  }
  if (!members.empty()) out.patches.push_back(std::move(members));
}

// Whether the trusted series has a site with a banned row.
bool has_banned(const Line& line, const Screening& screened) {
  const Buffer<Verdict>& verdicts = screened.states.verdicts;
  for (const std::uint32_t site : screened.trusted.site) {
    for (std::size_t i = line.first[site]; i < line.first[site + 1]; ++i) {
      if (verdicts[i] == Verdict::banned) return true;
    }
  }
  return false;
}

}  // namespace

Screening screen(const Layout& layout, const double* labels, const std::vector<Patch>& known,
                 const ScreenOptions& options, Workers& workers) {
  const Rows& rows = layout.rows;
  const Line line{rows, layout.first, labels};
  const Bulk bulk = find_bulk(rows, labels, workers);
  CellPilot cells = layout.cells ? pilot_in_cells(rows, *layout.cells, bulk, workers) : CellPilot{};
  Screening out{layout.cells ? std::move(cells.states) : pilot_on_line(line, bulk, workers),
                options.guarded.patches};
  Buffer<Verdict>& verdicts = out.states.verdicts;
  if (options.trust_all) std::fill(verdicts.begin(), verdicts.end(), Verdict::trusted);
  out.states.trust_if_none_is_left();

  std::vector<Patch> found = known;
  if (!layout.cells) {
    search_line(line, bulk, options.trust_all || !options.searches ? 0 : kMostSearches,
                options.max_patch.has_value(), found, out, workers);
  } else if (!options.trust_all) {
    found =
        find_cell_patches({rows, *layout.cells, cells.graph, cells.bands, verdicts, bulk, workers});
  }
  // The guard's cuts come after the search, since a hole would hide the rim of a patch.
  const std::vector<Trimmed>& cut = options.guarded.cut;
  workers.for_blocks(cut.empty() ? 0 : rows.count, kRowBlock,
                     [&](std::size_t begin, std::size_t end, std::size_t) {
                       for (std::size_t i = begin; i < end; ++i)
                         verdicts[i] =
                             cut[rows.source[i]] == Trimmed::no ? verdicts[i] : Verdict::banned;
                     });
  const std::vector<bool> allowed = within_limits(rows, out.states, found, options);
  for (std::size_t k = 0; k < found.size(); ++k) {
    const std::size_t next = out.patches.size();
    if (allowed[k]) ban(rows, found[k].rows, out);
    if (found[k].height == 0 && out.patches.size() > next) out.stuck.push_back(next);
  }
  if (!options.lipschitz.empty() && !options.trust_all) {
    for (const auto& patch : find_too_steep(layout, labels, out.states, options.lipschitz, workers))
      ban(rows, patch, out);
  }
  const bool revoked = out.states.trust_if_none_is_left();
  if (revoked && std::count(verdicts.begin(), verdicts.end(), Verdict::banned) == 0)
    out.patches.clear(), out.stuck.clear();
  const bool as_searched = !revoked && !options.max_patch && options.lipschitz.empty() &&
                           std::count(allowed.begin(), allowed.end(), false) == 0;
  found.clear();
  if (!layout.cells && (!as_searched || (!cut.empty() && has_banned(line, out))))
    search_line(line, bulk, 0, false, found, out, workers);
  return out;
}

}  // namespace steadfit::detail
