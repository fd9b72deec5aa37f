#include "robust/screen/screen_cells.hpp"

#include <algorithm>

#include "lipschitz/envelope.hpp"
#include "robust/screen/cell_screen.hpp"
#include "runtime/sets.hpp"

namespace steadfit::detail {

Groups members_of(const std::vector<std::uint32_t>& numbers) {
  Groups groups(*std::max_element(numbers.begin(), numbers.end()) + 1);
  for (std::uint32_t cell = 0; cell < numbers.size(); ++cell) groups[numbers[cell]].push_back(cell);
  return groups;
}

void CellScreen::drop_steep(const std::vector<double>& lipschitz) {
  Graph limits{cells(), {}};
  for (const Link& link : graph().links) {
    limits.edges.push_back(
        {link.a, link.b, allowed_change(centre(link.a), centre(link.b), lipschitz)});
  }
  std::vector<Level> levels;
  for (std::size_t cell = 0; cell < cells(); ++cell) {
    const Band& band = followed_.bands[cell];
    levels.push_back(
        {band.level, 2 * trusted_weight(cell) > band.weight ? band.weight : 0, band.spread});
  }
  const std::vector<char> steep = find_too_steep(limits, levels, workers_);
  DisjointSets sets(cells());
  for (const Link& link : graph().links) {
    if (steep[link.a] != 0 && steep[link.b] != 0) sets.join(link.a, link.b);
  }
  for (const auto& group : members_of(std::move(sets).numbered())) {
    if (steep[group[0]] != 0 && levels[group[0]].weight > 0)
      ban(group, 0, [](auto, auto, auto) { return true; });
  }
}

Screened screen_cells(const Rows& rows, CellTree& tree, const ScreenOptions& options,
                      Workers& workers) {
  const Bulk bulk = find_bulk(rows, workers);
  FollowedCells followed = follow_cells(rows, tree, bulk, workers);
  followed.rows = as_wished(std::move(followed.rows), options);
  ban_cut(followed.rows, rows, options);
  CellScreen screen(rows, tree, std::move(followed), bulk, workers);
  if (!options.trust_all) {
    screen.update_resolution();
    screen.drop_stuck(options.limit.largest(true));
    screen.update_resolution();
    screen.drop_displaced(options.limit);
    if (!options.lipschitz.empty()) screen.drop_steep(options.lipschitz);
  }
  Screened screened = std::move(screen).finish();
  if (screened.trust_if_none_is_left() == Verdict::banned) screened.patches.clear();
  return screened;
}

}  // namespace steadfit::detail
