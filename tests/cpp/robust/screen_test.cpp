#include <algorithm>
#include <catch2/catch.hpp>
#include <iterator>

#include "robust/data.hpp"
#include "robust/screen/cell_screen.hpp"
#include "robust/screen/pilot.hpp"
#include "robust/screen/running_median.hpp"
#include "runtime/instruction_sets.hpp"

using namespace stages;

namespace {

using Places = std::vector<std::size_t>;
constexpr std::size_t kRows = 2000;

Bulk bulk_of(const Layout& layout, Workers& workers) {
  return find_bulk(layout.rows, layout.rows.y.data(), workers);
}

Places dropped_by_pilot(const std::vector<double>& y) {
  Workers workers;
  const Standardized layout(y, workers);
  const RowStates pilot = pilot_on_line(layout.line(), bulk_of(layout, workers), workers);
  Places dropped;
  for (std::size_t i = 0; i < y.size(); ++i) {
    if (pilot.verdicts[i] != Verdict::trusted) dropped.push_back(i);
  }
  return dropped;
}

}  // namespace

TEST_CASE("the bulk of the labels ends at a gap wider than its range, and only there") {
  Workers workers;
  const Standardized line(shifted(shifted(wave(kRows), {100, 400}, 9), {900, 950}, -1e6), workers);
  const Bulk bulk = bulk_of(line, workers);
  std::vector<double> sides(kRows);
  for (std::size_t i = 0; i < kRows; ++i) sides[i] = bulk.side(line.rows.y[i]);
  CHECK((sides == shifted(shifted(std::vector<double>(kRows), {100, 400}, 1), {900, 950}, -1)));
  for (const auto& y : {wave(kRows), with_peak(wave(kRows), 50, 20),
                        shifted(wave(kRows), {100, 400}, 3), shifted(wave(kRows), {0, 900}, 9)}) {
    CHECK(bulk_of(Standardized(y, workers), workers).range == HUGE_VAL);
  }
}

TEST_CASE("a sliding window has the median of its sorted votes, ties or none") {
  Workers workers;
  std::vector<double> y = wave(300, 1);
  for (std::size_t i = 0; i < y.size(); i += 2) y[i] = std::round(y[i]);
  const Standardized layout(y, workers);
  const Votes votes(layout.line(), workers);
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

TEST_CASE("the pilot of a line drops lone rows and pairs, and follows steps, peaks and patches") {
  const auto y = shifted(shifted(with_peak(wave(kRows), 8, 6), {300, 340}, 3), {1500, kRows}, -2);
  CHECK(dropped_by_pilot(y).empty());
  CHECK(dropped_by_pilot(shifted(shifted(y, {700, 702}, 2), {1200, 1201}, -1.5)) ==
        Places{700, 701, 1200});
}

TEST_CASE("the pilot of a line outvotes thick poison on one side") {
  std::vector<double> y = wave(kRows);
  std::mt19937 random(2);
  Places poisoned;
  for (std::size_t i = 0; i + 1 < kRows; ++i) {  // the last row might be a steep end
    if (random() % 100 >= 35) continue;
    y[i] += 2;
    poisoned.push_back(i);
  }
  const Places dropped = dropped_by_pilot(y);
  Places missed;
  std::set_difference(poisoned.begin(), poisoned.end(), dropped.begin(), dropped.end(),
                      std::back_inserter(missed));
  CAPTURE(missed);
  CHECK(missed.empty());
  CHECK(dropped.size() < poisoned.size() + kRows / 50);
}

TEST_CASE("a band stops at the gap before poison that holds two fifths of the labels") {
  on_each_instruction_set([] {
    Workers workers;
    Cloud data(8000, 2, 1);
    data.y = shifted(wave(8000, 1, 0), {0, 3200}, 15);
    Layout layout(load_rows({data.samples().X, data.y}, {}, workers), workers);
    for (double& label : layout.rows.y) label = std::ldexp(label, layout.rows.labels.exponent);
    for (const Band& band : pilot_in_cells(layout.rows, *layout.cells, {}, workers).bands) {
      REQUIRE(band.level == Approx(0).margin(0.5));
      REQUIRE(band.spread == Approx(1).margin(0.5));
    }
  });
}

TEST_CASE("cells merge into areas that only a jump parts") {
  Workers workers;
  Cloud data(4000, 2, 1);
  for (double& x : data.X) x = 2 * std::erf(x / std::sqrt(2.0));
  Layout layout(load_rows({data.samples().X, data.y}, {1, 1}, workers), workers);
  const CellTree& tree = *layout.cells;
  const std::vector<NodeId> cells = tree.cells(tree.usual_cut());
  const auto is_inside = [&](NodeId id) {
    return std::hypot(tree.centre(id)[0], tree.centre(id)[1]) < 0.6;
  };
  const std::vector<double> noise = wave(4000, 0.1, 0);
  for (const double jump : {0.0, 2.0}) {
    std::vector<std::uint32_t> expected;
    for (const NodeId id : cells) {
      for (std::size_t i = tree[id].begin; i < tree[id].end; ++i)
        layout.rows.y[i] = noise[i] + (is_inside(id) ? jump : 0);
      expected.push_back(jump > 0 && is_inside(id) != is_inside(cells[0]) ? 1 : 0);
    }
    const CellPilot pilot = pilot_in_cells(layout.rows, tree, {}, workers);
    const CellScreen screen{layout.rows,           tree, pilot.graph, pilot.bands,
                            pilot.states.verdicts, {},   workers};
    CHECK((find_areas(Relief(screen)) == expected));
  }
}
