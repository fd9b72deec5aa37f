#include "robust/screen/layers.hpp"

#include <cmath>
#include <unordered_set>

namespace steadfit::detail {

Layer Layers::follow(const Group& from, double height) {
  // A layer goes no further than a cell of which it has less, since scattered poison would lead it
  // everywhere. At a quarter, most tracks of a survey break at a crossing.
  constexpr double kLeastShare = 0.15;

  Layer layer{from, {}, {}};
  std::vector<double> levels;
  for (const std::uint32_t cell : from) levels.push_back(relief_.levels[cell].mean);
  std::unordered_set<std::uint32_t> entered(from.begin(), from.end());
  const auto enter = [&](std::uint32_t cell, double level) {
    if (entered.count(cell) != 0) return;
    const std::size_t before = layer.rows.size();
    double weight = 0, sum = 0;
    // As at any cliff, the middle third of the way down is empty.
    bool climbs = false;
    screen_.for_rows(cell, [&](std::uint32_t i) {
      const double thirds_down = 3 * (level - relief_.heights[i]) / height;
      climbs = climbs || (thirds_down >= 1 && thirds_down < 2);
      if (std::abs(thirds_down) >= 1 || taken_[i] != 0 ||
          screen_.followed.rows.verdicts[i] == Verdict::banned)
        return;
      layer.rows.push_back(i);
      weight += screen_.rows.weight_of(i);
      sum += screen_.rows.weight_of(i) * relief_.heights[i];
    });
    const double share = weight / screen_.node(cell).weight;
    if (climbs) return layer.rows.resize(before);
    for (std::size_t k = before; k < layer.rows.size(); ++k) taken_[layer.rows[k]] = 1;
    layer.weight += weight;
    if (share <= kLeastShare) return;
    entered.insert(cell);
    layer.cells.push_back(cell);
    if (2 * share >= 1) layer.held.push_back(cell);
    levels.push_back(sum / weight);
  };
  // Cells are linked by their centres, so two that touch may be two links apart.
  const CellGraph& graph = screen_.graph();
  for (std::size_t k = 0; k < layer.cells.size(); ++k) {
    graph.for_neighbors(layer.cells[k], [&](std::uint32_t near, auto&) {
      enter(near, levels[k]);
      graph.for_neighbors(near, [&](std::uint32_t next, auto&) { enter(next, levels[k]); });
    });
  }
  return layer;
}

}  // namespace steadfit::detail
