#include <algorithm>
#include <catch2/catch.hpp>
#include <iterator>

#include "robust/data.hpp"
#include "robust/screen/areas.hpp"
#include "robust/screen/band.hpp"
#include "robust/screen/cliffs.hpp"
#include "robust/screen/displaced.hpp"
#include "robust/screen/excursions.hpp"
#include "robust/screen/follow_line.hpp"
#include "robust/screen/label_gap.hpp"
#include "robust/screen/patches.hpp"
#include "robust/screen/running_median.hpp"
#include "robust/screen/season.hpp"
#include "robust/screen/step_fit.hpp"
#include "robust/screen/stuck.hpp"
#include "robust/screen/undulation.hpp"
#include "runtime/instruction_sets.hpp"

using namespace stages;

namespace {

using Places = std::vector<std::size_t>;
constexpr std::size_t kRows = 2000;
constexpr PatchLimit kAuto{kRows, {}};

// Each stretch's begin and end.
Places ends_of(const std::vector<Stretch>& stretches) {
  Places ends;
  for (const Stretch stretch : stretches) ends.insert(ends.end(), {stretch.begin, stretch.end});
  std::sort(ends.begin(), ends.end());
  return ends;
}

std::vector<double> stuck_at(std::vector<double> y, Stretch rows, double label) {
  for (std::size_t i = rows.begin; i < rows.end; ++i) y[i] = label;
  return y;
}

std::vector<double> with_peak(std::vector<double> y, double height, double width) {
  for (std::size_t i = 0; i < y.size(); ++i) {
    y[i] += height * std::exp(-std::pow((static_cast<double>(i) - 1000) / width, 2));
  }
  return y;
}

std::vector<Cliff> cliffs_in(const std::vector<double>& y) {
  Workers workers;
  return find_cliffs(series_of(y), {}, 0, workers);
}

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

TEST_CASE("a run of one label is stuck if a cliff leads to it, unless it is a floor or too long") {
  const auto stuck = [](const std::vector<double>& y, double largest = kRows) {
    return ends_of(find_stuck(series_of(y), 0, largest));
  };
  const std::vector<double> y = wave(kRows);
  CHECK(stuck(stuck_at(y, {250, 350}, -0.5)) == Places{250, 350});
  CHECK(stuck(stuck_at(y, {250, 350}, 5)) == Places{250, 350});
  CHECK(stuck(stuck_at(y, {600, 850}, y[599])).size() == 2);
  CHECK(stuck(stuck_at(y, {250, 350}, -0.5), 99).empty());
  std::vector<double> floored = y;
  for (double& label : floored) label = std::max(label, 0.0);
  CHECK(stuck(floored).empty());
}

TEST_CASE("cliffs are placed to the row, and peaks and noise have none") {
  const auto cliffs =
      cliffs_in(shifted(shifted(wave(kRows), {500, kRows}, 1.5), {1301, kRows}, -3));
  REQUIRE(cliffs.size() == 2);
  CHECK(Places{cliffs[0].place, cliffs[1].place} == Places{500, 1301});
  CHECK(cliffs[0].jump == Approx(1.5).margin(0.3));
  CHECK(cliffs[1].jump == Approx(-3).margin(0.3));
  CHECK(cliffs_in(wave(kRows)).empty());
  CHECK(cliffs_in(with_peak(wave(kRows), 5, 8)).empty());
}

TEST_CASE("a low cliff shows between long levels") {
  const auto cliffs = cliffs_in(shifted(wave(kRows), {800, kRows}, 0.3));
  REQUIRE(cliffs.size() == 1);
  CHECK(static_cast<double>(cliffs[0].place) == Approx(800).margin(3));
  CHECK(cliffs[0].width > 1);
}

TEST_CASE("a step fit measures a jump on a slope or a bend, and tells it from a ramp") {
  Workers workers;
  const auto fit_to = [&](double ramp, double bend) {
    std::vector<double> y(80);
    for (std::size_t i = 0; i < 80; ++i) {
      const double x = static_cast<double>(i) - 39.5;
      y[i] = 0.1 * x + bend * x * x + 2 * std::clamp(x / ramp, -0.5, 0.5);
    }
    const Series series = series_of(y);
    StepFit fit(Blocks(series, workers), 40, {16, 24, 0}, {0.1, 0.1});
    fit.bend();
    return fit;
  };
  CHECK(fit_to(1, 0).jump == Approx(2));
  CHECK(fit_to(1, 0.02).jump == Approx(2));
  CHECK(fit_to(1, 0).variance < 0.01);
  CHECK(fit_to(1, 0).lead_over_ramp(8) > 10);
  CHECK(fit_to(8, 0).lead_over_ramp(8) < 0);
}

TEST_CASE("a stretch is displaced if the curve resumes beyond it") {
  Workers workers;
  const auto displaced = [&](const std::vector<double>& y, PatchLimit limit = kAuto) {
    const Line line = line_of(y, workers);
    return ends_of(find_displaced(line, series_of(y), cliffs_in(y), limit, workers).patches);
  };
  const auto patched = shifted(wave(kRows), {500, 700}, 2);
  CHECK(displaced(patched) == Places{500, 700});
  CHECK(displaced(patched, {kRows, 200}) == Places{500, 700});
  CHECK(displaced(patched, {kRows, 199}).empty());
  CHECK(displaced(shifted(wave(kRows), {1800, kRows}, 2)).empty());
  CHECK(displaced(shifted(patched, {700, kRows}, 4)).empty());
  CHECK(displaced(shifted(wave(kRows), {500, 1300}, 2)).empty());
}

TEST_CASE("a run beyond the bulk is gross, but at an end it must be far off") {
  Workers workers;
  const auto gross = [&](const std::vector<double>& y) {
    const Line line = line_of(y, workers);
    const Series series = gather_series(line, Buffer<double>(kRows, 1.0), workers);
    const Bulk bulk = find_bulk(line.rows, workers);
    REQUIRE(bulk.range < HUGE_VAL);
    return ends_of(find_gross(line, series, bulk, kAuto));
  };
  const std::vector<double> y = wave(kRows);  // its range is about 2.6
  CHECK(gross(shifted(y, {250, 350}, 4.5)) == Places{250, 350});
  CHECK(gross(shifted(y, {1900, kRows}, 30)) == Places{1900, kRows});
  CHECK(gross(shifted(y, {1900, kRows}, -4.6)).empty());
}

TEST_CASE("an excursion is abrupt and no larger than the limit") {
  Workers workers;
  const auto excursions = [&](const std::vector<double>& y, double largest) {
    return ends_of(find_excursions(series_of(y), 0, largest, workers));
  };
  const auto y = shifted(shifted(wave(kRows), {300, 320}, 2), {900, 1000}, -2);
  CHECK(excursions(y, 30) == Places{300, 320});
  CHECK(excursions(wave(kRows), 30).empty());
  CHECK(excursions(with_peak(wave(kRows), 2, 15), 100).empty());
}

TEST_CASE("the lighter, enclosed side of a cliff is the patch, unless such cliffs are common") {
  Workers workers;
  // Regions of this weight, raised by 2, with the rest of the rows between and around them.
  const auto patches = [&](std::uint32_t raised, double weight, PatchLimit limit = kAuto) {
    std::vector<Area> areas;
    std::vector<Border> borders;
    const double between = (kRows - raised * weight) / (raised + 1);
    for (std::uint32_t i = 0; i <= 2 * raised; ++i) {
      const bool up = i % 2 == 1;
      areas.push_back(
          {up ? weight : between, up ? 1.0 : -1.0, up ? 3.0 : 1.0, i == 0 || i == 2 * raised, 0.1});
      if (i > 0) borders.push_back({i - 1, i, up ? 2.0 : -2.0, true});
    }
    return choose_patches(areas, borders, limit, workers);
  };
  CHECK(patches(2, 100) == std::vector<char>{0, 1, 0, 1, 0});
  CHECK(patches(2, 100, {kRows, 50}) == std::vector<char>(5));
  CHECK(patches(2, 400) == std::vector<char>(5));
  CHECK(patches(20, 10) == std::vector<char>(41));
  const std::vector<char> expected = patches(20, 10, {kRows, 10});
  CHECK(std::count(expected.begin(), expected.end(), 1) == 20);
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
    CHECK((find_areas(rows, tree, followed, relief, workers) == expected));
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

TEST_CASE("a steady season is taken out, and its trend, step and noise are left") {
  Workers workers;
  const std::vector<double> rest = shifted(wave(3000), {1000, 1400}, 0.4);
  CHECK(!without_season(series_of(rest), workers));
  for (const double cycle : {23.7, 61.0, 140.0}) {
    CAPTURE(cycle);
    std::vector<double> y = rest;
    for (std::size_t i = 0; i < y.size(); ++i) {
      const double angle = 2 * std::acos(-1.0) * static_cast<double>(i) / cycle;
      y[i] += 3 * std::sin(angle) + 0.5 * std::cos(2 * angle);
    }
    const Series plain = without_season(series_of(y), workers).value_or(series_of(y));
    double squares = 0;
    for (std::size_t i = 0; i < y.size(); ++i) squares += std::pow(plain.y[i] - rest[i], 2);
    CHECK(std::sqrt(squares / 3000) < 0.05);
  }
}

TEST_CASE("rounding does not decide which of a patch's two cliffs says how common they are") {
  Workers workers;
  const std::vector<Area> regions{
      {400, -1, 1, true, 2}, {200, 3, 5, false, 2}, {400, -1, 1, true, 2}};
  PatchLimit limit;
  limit.total = 1000;
  for (const double rounding : {-1e-15, 0.0, 1e-15}) {
    for (const double rivals : {0.0, 8.0}) {
      const std::vector<Border> borders{{0, 1, 4 + rounding, true, false, 1, 0},
                                        {1, 2, -4, true, false, 1, rivals}};
      CHECK(choose_patches(regions, borders, limit, workers)[1] == (rivals == 0 ? 1 : 0));
    }
  }
}
