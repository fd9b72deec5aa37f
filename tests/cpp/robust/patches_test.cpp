#include <algorithm>
#include <catch2/catch.hpp>

#include "robust/data.hpp"
#include "robust/screen/candidates.hpp"
#include "robust/screen/screen.hpp"

using namespace stages;

namespace {

using Ends = std::vector<std::size_t>;
constexpr std::size_t kSites = 2000;

std::vector<double> stuck_at(std::vector<double> y, Stretch rows, double label) {
  std::fill(&y[rows.begin], y.data() + rows.end, label);
  return y;
}

std::vector<ChangePoint> breaks_in(const std::vector<double>& y) {
  Workers workers;
  const Standardized layout(y, workers);
  const Series series = series_of(y);
  return select_patches(Survey(layout.line(), series, false, workers), {}).breaks;
}

// Each patch's begin and end.
Ends patches_in(const std::vector<double>& y, std::optional<double> max_patch = {}) {
  Workers workers;
  const Standardized layout(y, workers);
  Ends ends;
  for (const auto& patch :
       screen(layout, layout.rows.y.data(), find_stuck_runs(layout.line(), workers),
              {false, max_patch, {}, {}}, workers)
           .patches)
    ends.insert(ends.end(), {patch.front(), patch.back() + 1});
  std::sort(ends.begin(), ends.end());
  return ends;
}

}  // namespace

TEST_CASE("the gain rises with the evidence, and falls with rivals, gaps, length and mismatch") {
  const Rim rim{8, 1, 1};
  const double gain = Suspect{rim, rim, 50}.gain(1e4);
  CHECK(Suspect{{9, 1, 1}, rim, 50}.gain(1e4) > gain);
  CHECK(Suspect{{8, 2, 1}, rim, 50}.gain(1e4) < gain);
  CHECK(Suspect{rim, {8, 1, 3}, 50}.gain(1e4) < gain);
  CHECK(Suspect{rim, rim, 100}.gain(1e4) == Approx(gain - std::log(2)));
  CHECK(Suspect{rim, rim, 50, 0.2}.gain(1e4) < gain);
  const Rim certain{HUGE_VAL};
  for (const double places : {10.0, 1e3, 1e9})
    CHECK(Suspect{certain, certain, places / 2}.gain(places) > 0);
}

TEST_CASE("patches may go while they are a minority, and none that is over the user's limit") {
  const auto allowed = [](std::size_t count, std::size_t rows, std::optional<double> given = {}) {
    std::vector<double> y = wave(1000, 0.1, 0);
    for (std::size_t k = 0, first = 100; k < count; ++k, first = 100 + k * 800 / count)
      y = shifted(y, {first, first + rows}, 1.3);
    return patches_in(y, given).size() / 2;
  };
  CHECK(allowed(1, 330) == 1);
  CHECK(allowed(1, 400) == 0);
  CHECK(allowed(20, 10) == 20);
  CHECK(allowed(35, 10) == 0);
  CHECK(allowed(35, 10, 10) == 35);
  CHECK(allowed(1, 11, 10) == 0);
}

TEST_CASE("breaks are placed to the row, and peaks and noise have none") {
  const auto breaks =
      breaks_in(shifted(shifted(wave(kSites), {500, kSites}, 1.5), {1301, kSites}, -3));
  REQUIRE(breaks.size() == 2);
  CHECK(Ends{breaks[0].place, breaks[1].place} == Ends{500, 1301});
  CHECK(breaks[0].jump == Approx(1.5).margin(0.3));
  CHECK(breaks[1].jump == Approx(-3).margin(0.3));
  CHECK(breaks_in(wave(kSites)).empty());
  CHECK(breaks_in(with_peak(wave(kSites), 5, 8)).empty());
}

TEST_CASE("a low jump shows between long levels") {
  Workers workers;
  const Series series = series_of(shifted(wave(kSites), {800, kSites}, 0.3));
  const Blocks blocks(series, workers);
  const auto changes = find_change_points(blocks, 0, false, workers);
  const auto best = std::max_element(changes.begin(), changes.end(),
                                     [](auto& a, auto& b) { return a.evidence < b.evidence; });
  REQUIRE(best != changes.end());
  CHECK(best->is_abrupt());
  CHECK(static_cast<double>(best->place) == Approx(800).margin(3));
  CHECK(best->width > 1);
}

TEST_CASE("a run of one label is stuck with or without a jump, unless it is a floor") {
  const std::vector<double> y = wave(kSites);
  CHECK(patches_in(stuck_at(y, {250, 350}, -0.5)) == Ends{250, 350});
  CHECK(patches_in(stuck_at(y, {250, 350}, 5)) == Ends{250, 350});
  CHECK(patches_in(stuck_at(y, {600, 630}, y[599])) == Ends{599, 630});
  std::vector<double> floored = y;
  for (double& label : floored) label = std::max(label, 0.0);
  CHECK(patches_in(floored).empty());
}

TEST_CASE("a stretch is a patch if the curve resumes beyond it") {
  const auto patched = shifted(wave(kSites), {500, 700}, 2);
  CHECK(patches_in(patched) == Ends{500, 700});
  CHECK(patches_in(shifted(patched, {300, 303}, -2)) == Ends{300, 303, 500, 700});
  CHECK(patches_in(shifted(wave(kSites), {1800, kSites}, 2)).empty());
  CHECK(patches_in(shifted(patched, {700, kSites}, 4)).empty());
  CHECK(patches_in(wave(kSites)).empty());
  CHECK(patches_in(with_peak(wave(kSites), 2, 15)).empty());
}

TEST_CASE("a run beyond the bulk is gross, but at an end it must be far off") {
  const std::vector<double> y = wave(kSites);  // its range is about 2.6
  CHECK(patches_in(shifted(y, {250, 350}, 4.5)) == Ends{250, 350});
  CHECK(patches_in(shifted(y, {1900, kSites}, 30)) == Ends{1900, kSites});
  CHECK(patches_in(shifted(y, {1900, kSites}, -4.6)).empty());
}
