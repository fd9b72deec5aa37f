#include "robust/screen/screen_cells.hpp"

#include <algorithm>

#include "lipschitz/envelope.hpp"
#include "robust/screen/cell_screen.hpp"
#include "robust/screen/steep.hpp"
#include "runtime/sets.hpp"

namespace steadfit::detail {
namespace {

std::vector<CellPatch> find_steep(const CellScreen& screen, const std::vector<double>& lipschitz) {
  Graph limits{screen.cells(), {}};
  for (const CellGraph::Link& link : screen.graph().links) {
    limits.edges.push_back(
        {link.a, link.b, allowed_change(screen.centre(link.a), screen.centre(link.b), lipschitz)});
  }
  std::vector<Level> levels;
  for (std::size_t cell = 0; cell < screen.cells(); ++cell) {
    const Band& band = screen.followed.bands[cell];
    double trusted = 0;
    screen.for_rows(
        cell, [&](auto i) { trusted += screen.is_trusted(i) ? screen.rows.weight_of(i) : 0; });
    const std::vector<double>& baseline = screen.rows.baseline;
    levels.push_back(
        {std::inner_product(baseline.begin(), baseline.end(), screen.centre(cell), band.level),
         2 * trusted > band.weight ? band.weight : 0, band.spread});
  }
  const std::vector<char> steep = find_too_steep(limits, levels, screen.workers);
  DisjointSets sets(screen.cells());
  for (const CellGraph::Link& link : screen.graph().links) {
    if (steep[link.a] != 0 && steep[link.b] != 0) sets.join(link.a, link.b);
  }
  std::vector<CellPatch> patches;
  for (const Group& group : members_of(std::move(sets).numbered())) {
    if (steep[group[0]] != 0 && levels[group[0]].weight > 0)
      patches.push_back(
          screen.patch_of(group, {}, [](auto, auto cell, auto inner) { return cell == inner; }));
  }
  return patches;
}

void ban(const std::vector<CellPatch>& patches, Followed& rows) {
  for (const CellPatch& patch : patches) {
    for (const std::uint32_t i : patch.rows) rows.verdicts[i] = Verdict::banned;
  }
}

}  // namespace

std::vector<Group> members_of(const std::vector<std::uint32_t>& numbers) {
  std::vector<Group> groups(*std::max_element(numbers.begin(), numbers.end()) + 1);
  for (std::uint32_t cell = 0; cell < numbers.size(); ++cell) groups[numbers[cell]].push_back(cell);
  return groups;
}

Screened screen_cells(const Rows& rows, CellTree& tree, const ScreenOptions& options,
                      Workers& workers) {
  const Bulk bulk = find_bulk(rows, workers);
  FollowedCells followed = follow_cells(rows, tree, bulk, workers);
  followed.rows = as_wished(std::move(followed.rows), options);
  if (options.trust_all) return {std::move(followed.rows), {}};
  ban_cut(followed.rows, rows, options);
  const CellScreen screen{rows, tree, followed, bulk, workers};
  const auto update_resolution = [&] {
    if (followed.rows.resolution > 0) find_resolution(rows, tree, followed, workers);
  };

  // The searches do not know how large a patch may be, so a lower limit can only keep more.
  const Buffer<Verdict> unbanned = followed.rows.verdicts;
  update_resolution();
  std::vector<CellPatch> found = find_stuck(screen);
  ban(found, followed.rows);
  if (!found.empty()) update_resolution();
  for (CellPatch& patch : find_displaced(screen, options.limit.given.has_value()))
    found.push_back(std::move(patch));
  followed.rows.verdicts = unbanned;

  std::vector<Loss> losses;
  losses.reserve(found.size());
  for (const CellPatch& patch : found) losses.push_back(patch.loss);
  const std::vector<char> allowed = options.limit.allows(losses);
  std::vector<std::vector<std::uint32_t>> patches;
  const auto drop = [&](const CellPatch& patch) {
    std::vector<std::uint32_t> members;
    for (const std::uint32_t i : patch.rows) {
      if (std::exchange(followed.rows.verdicts[i], Verdict::banned) != Verdict::banned)
        members.push_back(rows.source[i]);
    }
    if (!members.empty()) patches.push_back(std::move(members));
  };
  for (std::size_t k = 0; k < found.size(); ++k) {
    if (allowed[k] != 0) drop(found[k]);
  }
  if (!options.lipschitz.empty()) {
    for (const CellPatch& patch : find_steep(screen, options.lipschitz)) drop(patch);
  }
  if (followed.rows.trust_if_none_is_left() == Verdict::banned) patches.clear();
  return {std::move(followed.rows), std::move(patches)};
}

}  // namespace steadfit::detail
