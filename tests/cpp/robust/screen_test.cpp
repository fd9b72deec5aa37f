#include <algorithm>
#include <catch2/catch.hpp>
#include <iterator>

#include "robust/data.hpp"
#include "robust/screen/areas.hpp"
#include "robust/screen/band.hpp"
#include "robust/screen/follow_line.hpp"
#include "robust/screen/label_gap.hpp"
#include "robust/screen/running_median.hpp"
#include "robust/screen/undulation.hpp"
#include "runtime/instruction_sets.hpp"

using namespace stages;

namespace {

using Places = std::vector<std::size_t>;
constexpr std::size_t kRows = 2000;

Places dropped_by_following(const std::vector<double>& y) {
  Workers workers;
  const Line line = line_of(y, workers);
  const Followed followed = follow_line(line, find_bulk(line.rows, workers), workers);
  Places dropped;
  for (std::size_t i = 0; i < y.size(); ++i) {
    if (followed.verdicts[i] != Verdict::trusted) dropped.push_back(i);
  }
  return dropped;
}

}  // namespace

TEST_CASE("the bulk of the labels ends at a gap wider than its range, and only there") {
  Workers workers;
  const Line line =
      line_of(shifted(shifted(wave(kRows), {100, 400}, 9), {900, 950}, -1e6), workers);
  const Bulk bulk = find_bulk(line.rows, workers);
  std::vector<double> sides(kRows);
  for (std::size_t i = 0; i < kRows; ++i) sides[i] = bulk.side(line.rows.y[i]);
  CHECK((sides == shifted(shifted(std::vector<double>(kRows), {100, 400}, 1), {900, 950}, -1)));
  for (const auto& y : {wave(kRows), with_peak(wave(kRows), 50, 20),
                        shifted(wave(kRows), {100, 400}, 3), shifted(wave(kRows), {0, 900}, 9)}) {
    CHECK(find_bulk(line_of(y, workers).rows, workers).range == HUGE_VAL);
  }
}

TEST_CASE("a sliding window has the median of its sorted votes, ties or none") {
  Workers workers;
  std::vector<double> y = wave(300, 1);
  for (std::size_t i = 0; i < y.size(); i += 2) y[i] = std::round(y[i]);
  const Line line = line_of(y, workers);
  const Votes votes(line, workers);
  for (const std::size_t size : {3U, 11U, 63U, 65U}) {
    SortedWindow window(votes);
    for (std::size_t begin = 0; begin + size <= y.size(); ++begin) {
      window.move_to(begin, begin + size);
      std::vector<double> sorted(votes.from(begin), votes.from(begin + size));
      std::sort(sorted.begin(), sorted.end());
      const Neighbours found = window.summary({});
      REQUIRE(found.median == sorted[size / 2]);
      REQUIRE(found.next_above == sorted[size / 2 + 1]);
    }
  }
}

TEST_CASE("following a line drops lone rows and pairs, and follows steps, peaks and patches") {
  const auto y = shifted(shifted(with_peak(wave(kRows), 8, 6), {300, 340}, 3), {1500, kRows}, -2);
  CHECK(dropped_by_following(y).empty());
  CHECK(dropped_by_following(shifted(shifted(y, {700, 702}, 2), {1200, 1201}, -1.5)) ==
        Places{700, 701, 1200});
}

TEST_CASE("following a line outvotes thick poison on one side") {
  std::vector<double> y = wave(kRows);
  std::mt19937 random(2);
  Places poisoned;
  for (std::size_t i = 0; i + 1 < kRows; ++i) {  // the last row might be a steep end
    if (random() % 100 >= 35) continue;
    y[i] += 2;
    poisoned.push_back(i);
  }
  const Places dropped = dropped_by_following(y);
  Places missed;
  std::set_difference(poisoned.begin(), poisoned.end(), dropped.begin(), dropped.end(),
                      std::back_inserter(missed));
  CAPTURE(missed);
  CHECK(missed.empty());
  CHECK(dropped.size() < poisoned.size() + kRows / 50);
}

TEST_CASE("a band stops at the gap before poison that holds nearly half of the labels") {
  const std::vector<double> y = shifted(wave(400, 1, 0), {0, 170}, 15);
  const Labels labels{y.data(), nullptr, y.size()};
  on_each_instruction_set([&] {
    const Band band = grow_band(BandSeeder().seed(labels), labels, 0);
    CHECK(band.level == Approx(0).margin(0.2));
    CHECK(band.spread == Approx(1).margin(0.2));
    CHECK(band.weight == Approx(230).margin(3));

    const Band wide = grow_band(BandSeeder().seed(labels), labels, 10);
    REQUIRE(wide.weight == 400);
    CHECK(unless_hollow(wide, labels, 1).level == Approx(0).margin(0.2));
    CHECK(unless_hollow(band, labels, 0.1).level == band.level);
  });
}

TEST_CASE("cells merge into areas that only a cliff parts") {
  Workers workers;
  Cloud data(4000, 2, 1);
  Rows rows = load_rows({{data.X.data(), 4000, 2}, data.y}, {1, 1}, workers);
  CellTree tree(rows, workers);
  tree.refine({20}, workers);
  FollowedCells followed{{}, link_cells(tree, tree.cells({20}), workers), {}};
  followed.rows.verdicts.assign(rows.count, Verdict::trusted);
  const std::vector<NodeId>& cells = followed.graph.cells;
  const auto is_inside = [&](NodeId id) {
    return std::hypot(tree.centre(id)[0], tree.centre(id)[1]) < 0.6;
  };
  const std::vector<double> noise = wave(rows.count, 0.1, 0);
  for (const double jump : {0.0, 2.0}) {
    Relief relief{Buffer<double>(rows.count), {}, std::vector<int>(cells.size())};
    followed.bands.clear();
    for (const NodeId id : cells) {
      double sum = 0;
      for (std::size_t i = tree[id].begin; i < tree[id].end; ++i) {
        sum += rows.y[i] = relief.heights[i] = noise[i] + (is_inside(id) ? jump : 0);
      }
      const double level = sum / tree[id].weight;
      relief.levels.push_back({level, tree[id].weight, 0.1});
      followed.bands.push_back({level, level, level, 0.1, tree[id].weight});
    }
    std::vector<std::uint32_t> expected(cells.size());
    for (std::size_t i = 0; i < cells.size(); ++i) {
      expected[i] = jump > 0 && is_inside(cells[i]) != is_inside(cells[0]) ? 1 : 0;
    }
    CHECK((find_areas({rows, tree, followed, {}, workers}, relief) == expected));
  }
}

TEST_CASE("the undulation takes the hills out of the steps between cells, and leaves a cliff") {
  Workers workers;
  Cloud data(20000, 2, 1);
  for (double& x : data.X) x = std::erf(x / std::sqrt(2.0));
  Rows rows = load_rows({{data.X.data(), 20000, 2}, data.y}, {1, 1}, workers);
  CellTree tree(rows, workers);
  tree.refine({30}, workers);
  const CellGraph graph = link_cells(tree, tree.cells({30}), workers);
  const auto raised = [&](std::size_t cell) {
    const double* at = tree.centre(graph.cells[cell]);
    return std::hypot(at[0], at[1]) < 0.4 ? 1.0 : 0.0;
  };
  std::vector<Level> levels, flat;
  const std::vector<double> errors = wave(graph.cells.size(), 0.02, 0);
  for (std::size_t cell = 0; cell < graph.cells.size(); ++cell) {
    const double* at = tree.centre(graph.cells[cell]);
    levels.push_back(
        {std::sin(3 * at[0]) + std::cos(4 * at[1]) + raised(cell) + errors[cell], 25, 0.1});
    flat.push_back({raised(cell) + errors[cell], 25, 0.1});
  }
  CHECK_FALSE(find_undulation(tree, graph, flat, workers).has_value());

  const auto heights = find_undulation(tree, graph, levels, workers).value_or(Undulation{}).heights;
  REQUIRE(heights.size() == levels.size());
  double worst = 0;
  for (const CellGraph::Link& link : graph.links) {
    const auto left = [&](std::size_t cell) {
      return levels[cell].mean - heights[cell] - raised(cell);
    };
    worst = std::max(worst, std::abs(left(link.b) - left(link.a)));
  }
  CHECK(worst < 0.2);
}
